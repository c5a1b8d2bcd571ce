// Temporal's calendars differ from cron: a day must pass both of its fields, a skipped time never comes, and a repeated
// one comes twice in some zones and once in others. So a schedule is given every time that its line names and a few
// more, and its workflow drops those.
import { DAYS_OF_WEEK, MONTHS, type CalendarSpec, type ScheduleOptions, type ScheduleSpec } from '@temporalio/client';
import { DAY_MS, HOUR_MS } from '../../base/time.js';
import { range } from '../../calendar/cron.js';
import type { Schedule } from '../../calendar/schedule.js';
import type { Timetable } from '../../calendar/timetable.js';

const YEARS_AHEAD = 30;
const OVERLAP = { wait: 'BUFFER_ALL', skip: 'SKIP', allow: 'ALLOW_ALL' } as const;

function calendarsOf({ cron: { minutes, hours, months, days } }: Timetable): CalendarSpec[] {
  return days.map(({ monthDays, weekdays, lastDays }) => ({
    minute: minutes,
    hour: hours,
    month: months.length === 12 ? '*' : months.flatMap((month) => MONTHS[month - 1] ?? []),
    dayOfMonth: lastDays ? range(29 - lastDays, 31) : (monthDays ?? '*'),
    dayOfWeek: weekdays?.flatMap((weekday) => DAYS_OF_WEEK[weekday] ?? []) ?? '*',
  }));
}

const daysFrom = (year: number): number[] =>
  range(Date.UTC(year, 0) / DAY_MS, Date.UTC(year + YEARS_AHEAD + 1, 0) / DAY_MS);

/** The times that a calendar cannot be relied on for: those moved past a jump, repeated, or at a change that is not of one hour. */
function oddTimes(timetable: Timetable, year: number): number[] {
  const { zone } = timetable;
  return daysFrom(year).flatMap((day) => {
    const change = Math.abs(timetable.changeAround(day));
    const isOdd = (time: number): boolean =>
      !timetable.isOnTheClock(time) ||
      Math.floor(zone.clockAt(time) / DAY_MS) !== day ||
      (change === HOUR_MS
        ? zone.timesOf(zone.clockAt(time)).length > 1
        : zone.offsetAt(time - change - HOUR_MS) !== zone.offsetAt(time + change + HOUR_MS));
    return change ? timetable.onDay(day).filter(isOdd) : [];
  });
}

/** A line for every hour of every day does not notice changes by whole hours, so it can be given in UTC. */
function minutesInUtc(timetable: Timetable, now: number, year: number): number[] | undefined {
  const { minutes, hours, months, days } = timetable.cron;
  const isConstant = hours.length === 24 && months.length === 12 && days.some((rule) => !Object.keys(rule).length);
  if (!isConstant || daysFrom(year).some((day) => timetable.changeAround(day) % HOUR_MS)) return undefined;
  const shift = timetable.zone.offsetAt(now) / 60_000;
  return minutes.map((minute) => (((minute - shift) % 60) + 60) % 60);
}

export function specOf(schedule: Schedule, now: number): ScheduleSpec {
  const { timetable, settings, dueTimes } = schedule;
  const boundOf = (time: number): Date | undefined => (Number.isFinite(time) && time > 0 ? new Date(time) : undefined);
  const bounds = { startAt: boundOf(dueTimes.from), endAt: boundOf(dueTimes.to) };
  const year = new Date(now).getUTCFullYear();
  const minute = minutesInUtc(timetable, now, year);
  if (minute) return { calendars: [{ minute, hour: '*' }], ...bounds };
  return {
    calendars: calendarsOf(timetable),
    // Temporal has no spec for one instant. An interval counts from 1970, so one as long as the time since then fires
    // at that instant, and next some 60 years later.
    intervals: oddTimes(timetable, year).map((every) => ({ every })),
    timezone: new Intl.DateTimeFormat('en-US', { timeZone: settings.timezone ?? 'UTC' }).resolvedOptions().timeZone,
    ...bounds,
  };
}

/** A short window would also drop firings that wait their turn, so the workflow decides which are stale. */
export const policiesOf = ({ settings }: Schedule): NonNullable<ScheduleOptions['policies']> => ({
  overlap: OVERLAP[settings.overlap ?? 'wait'],
  catchupWindow: 365 * DAY_MS,
});
