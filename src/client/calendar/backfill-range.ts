import { InvalidInputError } from '../../base/errors.js';
import type { JsonObject } from '../../base/json.js';
import { LIMITS } from '../../base/limits.js';
import { Schedule, shortIsoOf } from '../../calendar/schedule.js';
import type { Pipeline } from '../../format/pipeline.js';
import type { DateRange, Redo } from '../../protocol/calendar.js';

export interface BackfillOptions {
  /** Logical dates, with both ends. A day counts whole, on the clock of the schedule's time zone. */
  from: string | Date;
  to: string | Date;
  /** How many dates run at once. Default: 4. */
  maxActive?: number;
  /** The latest date first. */
  reverse?: boolean;
  /** Which of the dates that already ran run again. Default: none. */
  redo?: Redo;
  params?: JsonObject;
  target?: string;
}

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

export function backfillRange(
  pipeline: Pipeline,
  options: BackfillOptions,
  notify: (message: string) => void,
): BackfillRange {
  const schedule = new Schedule(pipeline);
  const { waitForPrevious, cron } = schedule.settings;
  const { reverse, redo = 'none', maxActive = waitForPrevious ? 1 : DEFAULT_ACTIVE } = options;
  const [first = '', last = ''] = [options.from, options.to].map(
    (bound) => (bound instanceof Date ? bound.toJSON() : bound) || '',
  );
  const [from, wantedTo] = [schedule.bound(first, 'from'), schedule.bound(last, 'to')];
  if (from > wantedTo)
    refuse(`the range is reversed: ${first} is after ${last}; to go backwards, swap them and add --reverse`);
  if (!Number.isInteger(maxActive) || maxActive < 1 || maxActive > LIMITS.runningSteps)
    refuse(`the most active runs must be a whole number from 1 to ${LIMITS.runningSteps}`);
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
  return { range, total, maxActive, redo };
}
