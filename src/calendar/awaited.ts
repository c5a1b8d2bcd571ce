// Which of another pipeline's dates a `waitFor` means.
import { DAY_MS, parseDate } from '../base/time.js';
import type { RunInput } from '../protocol/run.js';
import { dayOf, firingFor, firingsOn, utcDayOf } from './days.js';
import { Schedule } from './schedule.js';

export interface Wanted {
  /** The time that was asked for. A run of exactly this date always does. */
  date: number;
  /** The firing that the waiting run counts for. */
  firing?: number;
  /** The day that it belongs to, unless the step names a time. */
  day?: string;
  /** The step waits for a whole day's work, and not for that of an hour. */
  isWholeDay: boolean;
}

/** `text` is the step's own `date`, if it has one. */
export function wantedBy({ pipeline, context }: Pick<RunInput, 'pipeline' | 'context'>, text?: string): Wanted {
  const date = parseDate(text ?? context.logicalDate).getTime();
  if (text !== undefined)
    return text.includes(':') ? { date, isWholeDay: false } : { date, day: utcDayOf(date), isWholeDay: true };
  // A pipeline that another runs, and that has no zone of its own, is on the clock of that one.
  const own = new Schedule({ schedule: { ...new Schedule(pipeline).settings, timezone: context.timezone } });
  const day = dayOf(own, date);
  const isBareDay = date === Date.parse(day);
  const firing = pipeline.schedule === undefined ? undefined : firingFor(own, date);
  const isWholeDay =
    pipeline.schedule === undefined ? isBareDay : firing !== undefined && firingsOn(own, day).length === 1;
  return { date, firing, day, isWholeDay };
}

/** The firing of the other pipeline at the very time, or else its only one on that day. */
export function firingWanted(other: Schedule, { date, firing, day }: Wanted): number | undefined {
  const exact = [date, firing].find((time) => time !== undefined && other.timetable.firesAt(time));
  if (exact !== undefined || day === undefined) return exact;
  const firings = firingsOn(other, day);
  return firings.length === 1 ? firings[0] : undefined;
}

/**
 * With no schedule to go by: the day's only date among those that `haveRun`. If the day before had several, this one
 * will have more too.
 */
export function soleDateWanted(haveRun: readonly number[], { day, isWholeDay }: Wanted): number | undefined {
  if (day === undefined || !isWholeDay) return undefined;
  const on = (some: string): number[] => haveRun.filter((date) => utcDayOf(date) === some);
  return on(day).length === 1 && on(utcDayOf(Date.parse(day) - DAY_MS)).length <= 1 ? on(day)[0] : undefined;
}
