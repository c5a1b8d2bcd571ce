// `ds` is a day in UTC, and people type days of their own clock. These say where the two part.
import { parseDate } from '../base/time.js';
import { dayOf, firingFor, firingsOn, isBareDay, utcDayOf } from '../calendar/days.js';
import { Schedule, shortIsoOf } from '../calendar/schedule.js';
import type { DateRange } from '../protocol/calendar.js';
import type { Pipeline } from '../protocol/run.js';
import { resolveSteps } from '../rules/defaults.js';
import { referencesOf } from '../rules/step-texts.js';

const readsLocalDay = (pipeline: Pipeline): boolean =>
  Object.values(resolveSteps(pipeline)).some((step) => referencesOf(step).some(({ path }) => path[0] === 'local_ds'));

/** What a run of a bare day is to the schedule's firings on that day. */
function firingNotice(pipeline: Pipeline, date: number): string | undefined {
  const schedule = new Schedule(pipeline);
  const { zone } = schedule.timetable;
  const day = utcDayOf(date);
  const firing = firingFor(schedule, date);
  if (firing === undefined) {
    const firings = firingsOn(schedule, day);
    const [first] = firings;
    return first === undefined
      ? undefined
      : `The schedule fires ${firings.length} times on ${day}, so this run counts for none of them. ` +
          `To mend one, give its time, as in --date ${shortIsoOf(first)}`;
  }
  const localDay = (time: number): string => utcDayOf(zone.clockAt(time));
  const counts = `counts for the firing of ${localDay(firing)} in ${zone.name}`;
  if (firing === date) return localDay(date) === day ? undefined : `This run ${counts}, whose ds is ${day}.`;
  const differences = [
    ...(utcDayOf(firing) === day ? [] : [`ds is ${day} here and ${utcDayOf(firing)} there`]),
    ...(localDay(date) === localDay(firing) || !readsLocalDay(pipeline)
      ? []
      : [`local_ds is ${localDay(date)} here and ${localDay(firing)} there`]),
  ];
  if (!differences.length) return undefined;
  return `Warning: this run ${counts}, but ${differences.join(', and ')}. For the firing's own dates, give --date ${shortIsoOf(firing)}`;
}

/** For a run with the date `typed`, which has been checked. A run that `isCounted` does the work of a firing. */
export function dayNotices(pipeline: Pipeline, typed: string | Date | undefined, isCounted: boolean): string[] {
  if (typed === undefined) return [];
  const date = (typeof typed === 'string' ? parseDate(typed) : typed).getTime();
  const day = typeof typed === 'string' ? typed.trim().slice(0, 10) : utcDayOf(date);
  const notices = [
    day !== utcDayOf(date) && `This run's ds is ${utcDayOf(date)}, not ${day}: in UTC it is for ${shortIsoOf(date)}.`,
    isCounted && isBareDay(date) && pipeline.schedule !== undefined && firingNotice(pipeline, date),
  ];
  return notices.flatMap((notice) => notice || []);
}

/** For a backfill, whose days are on the schedule's clock. It names the first date whose `ds` is another day. */
export function rangeNotice(schedule: Schedule, { from, to }: DateRange): string | undefined {
  const { name } = schedule.timetable.zone;
  if (name === 'UTC') return undefined;
  for (const date of schedule.dates({ from, to })) {
    const day = dayOf(schedule, date);
    if (day !== utcDayOf(date))
      return `The days are those of ${name}, and ds is in UTC: the run ${shortIsoOf(date)} has ds ${utcDayOf(date)} and local_ds ${day}.`;
  }
  return undefined;
}
