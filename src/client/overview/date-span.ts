// The logical dates that a user means by a day, a time or a range. That depends on the zone of a run's schedule.
import { InvalidInputError } from '../../base/errors.js';
import { DAY_MS } from '../../base/time.js';
import { Zone } from '../../base/zone.js';
import { isoOf, Schedule } from '../../calendar/schedule.js';
import type { DateRange } from '../../protocol/calendar.js';

export interface DateSpan {
  /** It holds the span in any zone. */
  outer: DateRange;
  /** What it is for a schedule in this zone. */
  rangesIn(timezone: string | undefined): DateRange[];
}

export const isWithin = (date: number, { from, to }: DateRange): boolean => from <= date && date <= to;

export const holds = (span: DateSpan, date: number, timezone: string | undefined): boolean =>
  span.rangesIn(timezone).some((range) => isWithin(date, range));

/** As `backfill` reads its range: on the schedule's clock, with both ends, and a day counts whole. */
export function spanBetween(from: string | undefined, to: string | undefined): DateSpan {
  const ranges = new Map<string | undefined, DateRange>();
  const rangeIn = (timezone: string | undefined): DateRange => {
    let range = ranges.get(timezone);
    if (range) return range;
    const schedule = new Schedule({ schedule: { cron: '@daily', timezone } });
    range = {
      from: from === undefined ? -Infinity : schedule.bound(from, 'from'),
      to: to === undefined ? Infinity : schedule.bound(to, 'to'),
    };
    ranges.set(timezone, range);
    return range;
  };
  const inUtc = rangeIn(undefined);
  if (inUtc.from > inUtc.to) throw new InvalidInputError(`the range ends at ${to}, before it begins at ${from}`);
  return { outer: { from: inUtc.from - DAY_MS, to: inUtc.to + DAY_MS }, rangesIn: (timezone) => [rangeIn(timezone)] };
}

/** A run's id has its date in UTC, and its schedule may have another day. Whoever types a date can mean either. */
export function spanOfDate(date: string): DateSpan {
  const span = spanBetween(date, date);
  return { ...span, rangesIn: (timezone) => [...span.rangesIn(undefined), ...span.rangesIn(timezone)] };
}

const zones = new Map<string | undefined, Zone>();

/** What a zone's clock shows at a time, as `2024-03-04T02:00:00`. */
export function clockOf(time: number, timezone: string | undefined): string {
  const zone = zones.get(timezone) ?? new Zone(timezone);
  zones.set(timezone, zone);
  return isoOf(zone.clockAt(time)).slice(0, 19);
}

/** `2024-03-04` for midnight in UTC, `2024-03-04 02:00` for another time, and with the zone if there is one. */
export function clockTimeOf(time: number, timezone: string | undefined): string {
  const clock = clockOf(time, timezone).replace('T', ' ').replace(/:00$/, '');
  return timezone && timezone !== 'UTC' ? `${clock} ${timezone}` : clock.replace(/ 00:00$/, '');
}
