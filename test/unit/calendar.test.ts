import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { definePipeline } from '../../src/index.js';
import { DateBook } from '../../src/protocol/date-book.js';
import { Schedule } from '../../src/calendar/schedule.js';
import { Timetable } from '../../src/calendar/timetable.js';
import { AIRFLOW_TIMES } from '../harness/airflow-times.js';

const minuteOf = (time) => new Date(time).toISOString().slice(0, 16);
const take = (times, count) =>
  Array.from({ length: count }, () => times.next().value)
    .filter(Boolean)
    .map(minuteOf);
const define = (schedule) => () =>
  definePipeline({ name: 'p', schedule, steps: { a: { spark: { application: '/a' } } } });

test.each(AIRFLOW_TIMES)('%s in %s after %s fires when it does in Airflow', (line, zone, after, times) => {
  const timetable = new Timetable(line, zone);
  const expected = times.split(' ');
  expect(take(timetable.after(Date.parse(after.includes('T') ? `${after}Z` : after)), 3)).toEqual(expected);
  expect(take(timetable.before(Date.parse(`${expected[2]}Z`) + 1), 3)).toEqual(expected.toReversed());
});

test.each([
  ['61 * * * *', '"61" is no minute from 0 to 59'],
  ['* * * *', 'has 5 fields'],
  ['0 0 0 * * *', 'not 6'],
  ['*/0 * * * *', 'cannot be read'],
  ['0 0 30 2 *', 'would never run'],
  ['0 0 15W * *', '"W"'],
  ['0 0 1 * MON#2', 'must be "*"'],
  ['0 0 * * MON,TUE#2', 'write each day'],
  ['0 5-5 * * *', 'and all to Airflow'],
  ['H * * * *', '"h" is no minute'],
  ['@once', 'the presets are'],
  [{ cron: '@daily', timezone: 'Mars/Olympus' }, 'schedule.timezone: expected a time zone'],
  [{ cron: '@daily', start: '2024-02-30' }, 'does not exist'],
  [{ cron: '@daily', start: '2024-03-02', end: '2024-03-01' }, 'leaves no date'],
  [{ cron: '@daily', catchup: true }, 'needs a "start"'],
  [{ cron: '@daily', catchup: true, start: '2024-01-01', overlap: 'skip' }, 'cannot be "skip"'],
  [{ cron: '@daily', waitForPrevious: true, overlap: 'allow' }, 'cannot be "allow"'],
  [{ cron: '@daily', overlap: 'queue' }, 'schedule.overlap'],
])('the schedule %j is refused', (schedule, cause) => {
  expect(define(schedule)).toThrow(cause);
});

describe('logical dates', () => {
  const settings = { cron: '@daily', timezone: 'Europe/Berlin', start: '2024-03-30', end: '2024-03-31' };

  test('start and end are on the clock of the zone, and bound the date', () => {
    const startsOf = (logicalDate) => take(new Schedule({ schedule: { ...settings, logicalDate } }).startsAfter(0), 5);
    expect(startsOf('fire-time')).toEqual(['2024-03-29T23:00', '2024-03-30T23:00']);
    expect(startsOf('interval-start')).toEqual(['2024-03-30T23:00', '2024-03-31T22:00']);
  });

  test('an interval ends when its run is due, and a run for now covers the last whole one', () => {
    const schedule = new Schedule({ schedule: { ...settings, logicalDate: 'interval-start' } });
    const interval = { start: '2024-03-30T23:00:00.000Z', end: '2024-03-31T22:00:00.000Z' };
    expect(schedule.contextOf(Date.parse(interval.start)).interval).toEqual(interval);
    expect(schedule.contextOf(Date.parse('2024-04-01T09:00Z'), true).interval).toEqual(interval);
  });
});

describe('a date book', () => {
  const entries = fc.array(
    fc.record({
      date: fc.integer({ min: -9, max: 30 }).map((n) => n * 60),
      outcome: fc.constantFrom('succeeded', 'failed', 'by-hand'),
    }),
    { maxLength: 60 },
  );

  test('reads back what it packed', () => {
    const roundTrip = fc.property(entries, (added) => {
      const book = new DateBook('');
      for (const entry of added) book.add(entry);
      expect(new DateBook(book.pack()).outcomes).toEqual(book.outcomes);
    });
    fc.assert(roundTrip, { seed: 1 });
  });

  test('of version 1 stays readable', () => {
    expect([...new DateBook('1709251200s86400s2;86400f60b').outcomes]).toEqual([
      [1709251200, 'succeeded'],
      [1709337600, 'succeeded'],
      [1709424000, 'succeeded'],
      [1709510400, 'failed'],
      [1709510460, 'by-hand'],
    ]);
  });

  test('fits in a payload with a year of minutes that fail in turn', () => {
    const book = new DateBook('');
    for (let minute = 0; minute < 366 * 1440; minute++)
      book.add({ date: minute * 60, outcome: minute % 2 ? 'failed' : 'succeeded' });
    expect(book.pack().length).toBeLessThan(1_600_000);
  });
});
