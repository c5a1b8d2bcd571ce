import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowExecutionDescription } from '@temporalio/client';
import { UnreachableError } from '../../base/errors.js';
import { datedRunId } from '../../calendar/schedule.js';
import { describeRefused, type BackfillMemo, type BackfillProgress } from '../../protocol/calendar.js';
import { rethrow } from '../../temporal/errors.js';
import { runStatusOf } from '../../temporal/history/describe.js';
import type { Backfill, BackfillReport } from '../api.js';
import { OUTAGE_MS } from '../follow.js';
import type { Host } from '../host.js';
import { asFollowed, describeNoWorker, unservedQueueOf } from '../live-details.js';
import { sendCancel } from '../run.js';

const POLL_MS = 250;

function reportOf(description: WorkflowExecutionDescription): BackfillReport {
  const { pipeline, total, progress } = description.memo as unknown as BackfillMemo & { progress?: BackfillProgress };
  const { succeeded = 0, failed = 0, cancelled = 0, passed = 0, active = [], failedDates = [] } = progress ?? {};
  const { passedFailed, refused } = progress ?? {};
  const idOf = (date: number): string => datedRunId(pipeline, date);
  const queue = description.closeTime ? undefined : unservedQueueOf(description);
  return {
    id: description.workflowId,
    pipeline,
    // A long backfill continues as new, and for a moment its latest execution is a closed one.
    status: description.status.name === 'CONTINUED_AS_NEW' ? 'running' : runStatusOf(description),
    dates: { total, succeeded, failed, cancelled, passed },
    active: active.map(idOf),
    failed: failedDates.map(idOf),
    ...(passedFailed && { passedFailed: { count: passedFailed.count, ids: passedFailed.dates.map(idOf) } }),
    ...(refused && { error: { message: describeRefused(refused) } }),
    ...(queue !== undefined && { unservedQueue: queue, detail: describeNoWorker(queue) }),
  };
}

export function backfillOn(host: Host, id: string): Backfill {
  const describe = async (): Promise<WorkflowExecutionDescription> =>
    (await host.client()).workflow.getHandle(id).describe().catch(rethrow);
  const backfill: Backfill = {
    id,
    status: async () => reportOf(await describe()),
    async *follow() {
      let last: BackfillReport | undefined;
      for (let seenAt = Date.now(); !last || last.status === 'running';) {
        let report: BackfillReport;
        try {
          const description = await describe();
          report = asFollowed(reportOf(description), host, description);
          seenAt = Date.now();
          if (report.status === 'running' && (!last || report.detail)) await host.serve(description);
        } catch (error) {
          if (!(error instanceof UnreachableError) || !last || host.isEmbedded || Date.now() - seenAt > OUTAGE_MS)
            throw error;
          report = { ...last, detail: 'Temporal is out of reach; trying again' };
        }
        if (JSON.stringify(report) !== JSON.stringify(last)) yield report;
        last = report;
        if (last.status === 'running') await sleep(POLL_MS);
      }
    },
    async result() {
      let last: BackfillReport | undefined;
      for await (const report of backfill.follow()) last = report;
      return last ?? backfill.status();
    },
    async cancel() {
      await sendCancel(host, id);
    },
  };
  return backfill;
}
