// What a day means. Backfills, lists, grids and `waitFor` all take it from here.
import { DAY_MS } from '../base/time.js';
import type { Schedule } from './schedule.js';

/** `--date 2024-03-04` is midnight in UTC, and stands for that day in any zone. */
export const isBareDay = (date: number): boolean => date % DAY_MS === 0;

/** As `2024-03-04`. */
export const utcDayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

/** The schedule's logical dates on a day of its own clock. */
export const firingsOn = ({ timetable }: Schedule, day: string): number[] => timetable.onDay(Date.parse(day) / DAY_MS);

/**
 * The logical date of the firing that a run of this date counts for. A bare day counts for that day's firing, if the
 * day has just one. Any other time counts only for a firing at that very time.
 */
export function firingFor(schedule: Schedule, date: number): number | undefined {
  if (schedule.timetable.firesAt(date)) return date;
  const firings = isBareDay(date) ? firingsOn(schedule, utcDayOf(date)) : [];
  return firings.length === 1 ? firings[0] : undefined;
}

/** The day, on the schedule's clock, to which a run of this date belongs. */
export function dayOf({ timetable }: Schedule, date: number): string {
  return utcDayOf(isBareDay(date) && !timetable.firesAt(date) ? date : timetable.zone.clockAt(date));
}
