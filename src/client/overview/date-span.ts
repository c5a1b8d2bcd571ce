// The logical dates that a user means by a day, a time or a range. That depends on the zone of a run's schedule.
import { cachedValue } from '../../base/cached.js';
import { InvalidInputError } from '../../base/errors.js';
import { DAY_MS } from '../../base/time.js';
import { Zone } from '../../base/zone.js';
import { isoOf, Schedule } from '../../calendar/schedule.js';
import type { DateRange } from '../../protocol/calendar.js';

/** A logical date, as its schedule sees it. */
export interface Dated {
  /** In milliseconds since 1970. */
  date: number;
  /** As `2024-03-04`. */
  day: string;
  timezone?: string;
}

export interface DateSpan {
  /** It holds the span in any zone. */
  outer: DateRange;
  /** What it is for a schedule in this zone. */
  rangeIn(timezone: string | undefined): DateRange;
  holds(dated: Dated): boolean;
}

export const isWithin = (date: number, { from, to }: DateRange): boolean => from <= date && date <= to;

const dayIn = (bound: string | undefined): string | undefined => (bound?.includes(':') ? undefined : bound?.trim());

/** As `backfill` reads its range: on the schedule's clock, with both ends, and a day counts whole. */
export function spanBetween(from: string | undefined, to: string | undefined): DateSpan {
  const ranges = new Map<string | undefined, DateRange>();
  const rangeIn = (timezone: string | undefined): DateRange =>
    cachedValue(ranges, timezone, () => {
      const schedule = new Schedule({ schedule: { cron: '@daily', timezone } });
      return {
        from: from === undefined ? -Infinity : schedule.bound(from, 'from'),
        to: to === undefined ? Infinity : schedule.bound(to, 'to'),
      };
    });
  const inUtc = rangeIn(undefined);
  if (inUtc.from > inUtc.to) throw new InvalidInputError(`the range ends at ${to}, before it begins at ${from}`);
  const [firstDay, lastDay] = [dayIn(from), dayIn(to)];
  return {
    outer: { from: inUtc.from - DAY_MS, to: inUtc.to + DAY_MS },
    rangeIn,
    holds: ({ date, day, timezone }) =>
      (firstDay ? day >= firstDay : date >= rangeIn(timezone).from) &&
      (lastDay ? day <= lastDay : date <= rangeIn(timezone).to),
  };
}

/** A run's id has its date in UTC, and its schedule may have another day. Whoever types a date can mean either. */
export function spanOfDate(date: string): DateSpan {
  const span = spanBetween(date, date);
  return { ...span, holds: (dated) => span.holds(dated) || isWithin(dated.date, span.rangeIn(undefined)) };
}

const zones = new Map<string | undefined, Zone>();

/** What a zone's clock shows at a time, as `2024-03-04T02:00:00`. */
export const clockOf = (time: number, timezone: string | undefined): string =>
  isoOf(cachedValue(zones, timezone, () => new Zone(timezone)).clockAt(time)).slice(0, 19);

/** `2024-03-04` for a bare day, `2024-03-04 02:00` for another time, and with the zone if there is one. */
export function describeDate({ date, day, timezone }: Dated): string {
  const clock = clockOf(date, timezone);
  const zone = timezone && timezone !== 'UTC' ? ` ${timezone}` : '';
  const isBare = !clock.startsWith(day) || (!zone && clock.endsWith('T00:00:00'));
  return isBare ? day : `${clock.replace('T', ' ').replace(/:00$/, '')}${zone}`;
}
