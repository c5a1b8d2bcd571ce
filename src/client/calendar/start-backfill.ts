// Works out a backfill's dates, and starts it.
import { randomBytes } from 'node:crypto';
import { InvalidInputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { datedRunId, isoOf, Schedule, shortIsoOf } from '../../calendar/schedule.js';
import { rangeNotice } from '../../project/day-notices.js';
import {
  BACKFILL_WORKFLOW,
  type BackfillInput,
  type BackfillMemo,
  type DateRange,
  type Redo,
} from '../../protocol/calendar.js';
import type { Pipeline } from '../../protocol/run.js';
import { BACKFILL_TASK_TIMEOUT_MS } from '../../rules/history-size.js';
import { shortDate } from '../../rules/run-labels.js';
import { strftime } from '../../templates/strftime.js';
import { Dates, isWanted } from '../../temporal/dates.js';
import type { BackfillOptions, PlannedDate } from '../api.js';
import { ensureWorker, type ClientContext, type Startable } from '../start-run.js';

export interface BackfillRange {
  range: DateRange;
  total: number;
  maxActive: number;
  redo: Redo;
}

const DEFAULT_ACTIVE = 4;

function refuse(message: string): never {
  throw new InvalidInputError(message);
}

function textOf(options: BackfillOptions, side: 'from' | 'to'): string {
  const bound = options[side];
  // An invalid Date gives null.
  return (bound instanceof Date ? bound.toJSON() : bound) || refuse(`a backfill needs a date for "${side}"`);
}

function backfillRange(pipeline: Pipeline, options: BackfillOptions, notify: (message: string) => void): BackfillRange {
  const schedule = new Schedule(pipeline);
  const { waitForPrevious, cron, maxActive: allowed } = schedule.settings;
  const { reverse, redo = 'none', maxActive = waitForPrevious ? 1 : (allowed ?? DEFAULT_ACTIVE) } = options;
  const first = textOf(options, 'from');
  const last = textOf(options, 'to');
  const from = schedule.bound(first, 'from');
  const wantedTo = schedule.bound(last, 'to');
  if (from > wantedTo)
    refuse(`the range is reversed: ${first} is after ${last}; to go backwards, swap them and add --reverse`);
  if (!Number.isInteger(maxActive) || maxActive < 1 || maxActive > LIMITS.runningSteps)
    refuse(`the most active runs must be a whole number from 1 to ${LIMITS.runningSteps}`);
  if (allowed !== undefined && maxActive > allowed)
    refuse(
      `--max-active ${maxActive} is over the pipeline's own "maxActive" of ${allowed}; raise that, or leave the option out`,
    );
  if (!['none', 'failed', 'all'].includes(redo)) refuse(`redo is none, failed or all, not "${redo}"`);
  if (waitForPrevious && (reverse === true || maxActive > 1))
    refuse('with "waitForPrevious", dates run one at a time and in order: leave out --reverse and --max-active');

  const range = { from, to: Math.min(wantedTo, schedule.dateDueBy(Date.now())), reverse };
  const isCut = schedule.timetable.next(Math.max(range.to, from - 1)) <= wantedTo;
  let total = 0;
  for (const dates = schedule.dates(range); !dates.next().done;)
    if (++total > LIMITS.backfillDates) refuse(`the range has over ${LIMITS.backfillDates} dates`);
  if (!total)
    refuse(isCut ? `no date from ${first} to ${last} is due yet` : `"${cron}" has no date from ${first} to ${last}`);
  if (isCut) notify(`The dates after ${shortIsoOf(range.to)} are not due yet, and are left out.`);
  const shifted = rangeNotice(schedule, range);
  if (shifted) notify(shifted);
  return { range, total, maxActive, redo };
}

export async function planBackfill(
  link: ClientContext,
  { pipeline }: Startable,
  options: BackfillOptions,
): Promise<PlannedDate[]> {
  const { range, redo } = backfillRange(pipeline, options, link.notify);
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
export async function startBackfill(
  link: ClientContext,
  checked: Startable,
  options: BackfillOptions,
): Promise<string> {
  const { taskQueue, memo: runMemo } = checked.placement;
  const { range, total, maxActive, redo } = backfillRange(checked.pipeline, options, link.notify);
  const input: BackfillInput = { version: 1, template: await checked.pack(), memo: runMemo, range, redo, maxActive };
  const { name: pipeline } = checked.pipeline;
  const workflowId = `${pipeline}-backfill-${strftime(new Date(), '%Y%m%d-%H%M%S')}-${randomBytes(3).toString('hex')}`;
  const { timetable } = new Schedule(checked.pipeline);
  const from = isoOf(timetable.next(range.from - 1));
  const to = isoOf(timetable.previous(range.to + 1));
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
  await ensureWorker(link, { workflowId, taskQueue, memo });
  return workflowId;
}
