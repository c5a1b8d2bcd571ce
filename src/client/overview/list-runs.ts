import type { Client } from '@temporalio/client';
import { parseDate } from '../../base/time.js';
import { PIPELINE_WORKFLOW, type RunMemo } from '../../protocol/run.js';
import { listWorkflows, runStatusOf } from '../../temporal/history/describe.js';
import type { ListOptions, RunSummary } from '../api.js';

/** Open runs first, then the latest. It reads memos, so it works without search attributes. */
export async function listRuns(
  client: Client,
  { pipeline, date, tag, limit = 20 }: ListOptions,
): Promise<RunSummary[]> {
  const datePrefix =
    date === undefined
      ? undefined
      : parseDate(date)
          .toISOString()
          .slice(0, date.includes(':') ? undefined : 10);
  const runs = new Map<string, RunSummary>();
  for await (const info of listWorkflows(client, [PIPELINE_WORKFLOW])) {
    if (runs.size >= limit) break;
    const memo = info.memo as Partial<RunMemo>;
    if (runs.has(info.workflowId) || (pipeline !== undefined && memo.pipeline !== pipeline)) continue;
    if (datePrefix !== undefined && !memo.logicalDate?.startsWith(datePrefix)) continue;
    if (tag !== undefined && !memo.tags?.includes(tag)) continue;
    runs.set(info.workflowId, {
      id: info.workflowId,
      // A workflow that was started without Sparkwright has no memo. It is listed all the same, with these two empty.
      pipeline: memo.pipeline ?? '',
      status: runStatusOf(info),
      logicalDate: memo.logicalDate ?? '',
      startedAt: info.startTime.toISOString(),
      endedAt: info.closeTime?.toISOString(),
    });
  }
  return [...runs.values()];
}
