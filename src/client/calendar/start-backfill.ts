import { randomBytes } from 'node:crypto';
import { datedRunId, isoOf, Schedule } from '../../calendar/schedule.js';
import type { PipelineSource } from '../../project/pipeline-source.js';
import { BACKFILL_WORKFLOW, type BackfillInput, type BackfillMemo } from '../../protocol/calendar.js';
import { shortDate } from '../../rules/run-labels.js';
import { BACKFILL_TASK_TIMEOUT_MS } from '../../rules/task-timeout.js';
import { strftime } from '../../templates/strftime.js';
import { Dates, isWanted } from '../../temporal/dates.js';
import { checkRun, seeToWorker, type Checked, type Link } from '../prepare-run.js';
import { backfillRange, type BackfillOptions, type BackfillRange } from './backfill-range.js';

export interface PlannedDate {
  id: string;
  logicalDate: string;
  /** What became of it, if it has run. */
  earlier?: 'succeeded' | 'failed';
  willRun: boolean;
}

async function check(link: Link, source: PipelineSource, options: BackfillOptions): Promise<Checked & BackfillRange> {
  const checked = await checkRun(
    link,
    source,
    { params: options.params, target: options.target },
    { isForManyDates: true },
  );
  return { ...checked, ...backfillRange(source.pipeline, options, link.notify) };
}

export async function planBackfill(
  link: Link,
  source: PipelineSource,
  options: BackfillOptions,
): Promise<PlannedDate[]> {
  const { range, redo } = await check(link, source, options);
  const { pipeline } = source;
  const planned: PlannedDate[] = [];
  for await (const [date, outcome] of new Dates().recorded(
    await link.host.client(),
    pipeline.name,
    new Schedule(pipeline).dates(range),
  )) {
    const earlier = outcome === 'by-hand' ? 'succeeded' : outcome;
    planned.push({
      id: datedRunId(pipeline.name, date),
      logicalDate: isoOf(date),
      earlier,
      willRun: isWanted(redo, outcome),
    });
  }
  return planned;
}

/** Returns the backfill's id. */
export async function startBackfill(link: Link, source: PipelineSource, options: BackfillOptions): Promise<string> {
  const checked = await check(link, source, options);
  const {
    placement: { taskQueue, memo: runMemo },
    range,
    total,
    maxActive,
    redo,
  } = checked;
  const input: BackfillInput = { version: 1, template: await checked.pack(), memo: runMemo, range, redo, maxActive };
  const { name: pipeline } = source.pipeline;
  const workflowId = `${pipeline}-backfill-${strftime(new Date(), '%Y%m%d-%H%M%S')}-${randomBytes(3).toString('hex')}`;
  const { timetable } = new Schedule(source.pipeline);
  const [from, to] = [isoOf(timetable.next(range.from - 1)), isoOf(timetable.previous(range.to + 1))];
  const memo = { ...runMemo, ...({ pipeline, from, to, total } satisfies BackfillMemo) };
  const staticSummary = `Backfill of ${pipeline}, ${shortDate(from)} to ${shortDate(to)}`;
  await (
    await link.host.client()
  ).workflow.start(BACKFILL_WORKFLOW, {
    workflowId,
    taskQueue,
    args: [input],
    memo,
    staticSummary,
    workflowTaskTimeout: BACKFILL_TASK_TIMEOUT_MS,
  });
  await seeToWorker(link, { workflowId, taskQueue, memo });
  return workflowId;
}
