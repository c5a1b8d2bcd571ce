// What the grid in a terminal and the grid on a page have in common.
import { own } from '../../base/json.js';
import type { Status } from '../../protocol/report.js';
import type { Grid, GridDate, RunSummary, StepBrief } from '../api.js';
import { clockOf, describeDate } from './date-span.js';

export type Look = Status | 'marked' | 'missing';

/** Each has a sign of its own, so that colour only helps. */
export const LOOKS: Record<Look, { sign: string; words: string }> = {
  succeeded: { sign: '✓', words: 'succeeded' },
  failed: { sign: '✗', words: 'failed' },
  upstream_failed: { sign: '^', words: 'upstream failed' },
  running: { sign: '*', words: 'running' },
  pending: { sign: '·', words: 'pending' },
  skipped: { sign: '-', words: 'skipped' },
  cancelled: { sign: '!', words: 'cancelled' },
  marked: { sign: 'M', words: 'marked by hand' },
  missing: { sign: '?', words: 'has not run' },
};

/** A `forEach` step that still runs will fail, once one of its items has. */
export const lookOf = ({ status, marked, cause }: StepBrief): Look =>
  marked ? 'marked' : status === 'running' && cause !== undefined ? 'failed' : status;

export function cellLook({ steps }: GridDate, name: string): Look | undefined {
  const step = own(steps, name);
  return step && lookOf(step);
}

export function looksIn({ dates }: Grid): Look[] {
  const used = new Set(dates.flatMap(({ status, steps }) => [status, ...Object.values(steps).map(lookOf)]));
  return (Object.keys(LOOKS) as Look[]).filter((look) => used.has(look));
}

export const dateLabel = ({ timezone }: Grid, { logicalDate, day }: GridDate): string =>
  describeDate({ date: Date.parse(logicalDate), day, timezone });

/** Each date's month and day. Where a day has several dates, its day and hour. */
export function headingsOf({ dates, timezone }: Grid): { group: string; number: string }[] {
  const days = new Set(dates.map(({ day }) => day));
  const isByHour = dates.length >= 3 * days.size;
  return dates.map(({ day, logicalDate }) =>
    isByHour
      ? { group: day, number: clockOf(Date.parse(logicalDate), timezone).slice(11, 13) }
      : { group: day.slice(0, 7), number: day.slice(8) },
  );
}

export const troublesOf = ({ failedSteps = [], cause }: RunSummary): string[] => [
  ...failedSteps.map((failure) => `${failure.step}: ${failure.cause}`),
  ...(cause === undefined ? [] : [cause]),
];

/** `7 dates from 2024-03-01 to 2024-03-07: 6 succeeded, 1 failed` */
export function tallyOf({ dates, timezone }: Grid): string {
  const [first, last] = [dates[0]?.day, dates.at(-1)?.day];
  if (!first) return 'no date in this range has run';
  const counts = Object.entries(LOOKS).flatMap(([look, { words }]) => {
    const count = dates.filter(({ status }) => status === look).length;
    return count ? [`${count} ${look === 'missing' ? 'not run' : words}`] : [];
  });
  const range = first === last ? `on ${first}` : `from ${first} to ${last}`;
  const zone = timezone ? ` in ${timezone}` : '';
  return `${dates.length} date${dates.length > 1 ? 's' : ''} ${range}${zone}: ${counts.join(', ')}`;
}
