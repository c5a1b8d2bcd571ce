import { describe, expect, test } from 'vitest';
import { firingWanted, soleDateWanted, wantedBy } from '../../src/calendar/awaited.js';
import { dayOf, firingFor } from '../../src/calendar/days.js';
import { Schedule, shortIsoOf } from '../../src/calendar/schedule.js';
import { dayNotices, rangeNotice } from '../../src/project/day-notices.js';
import { datingOf } from '../../src/rules/run-labels.js';

const PARIS = { cron: '30 0 * * *', timezone: 'Europe/Paris' };
const NEW_YORK = { cron: '0 2 * * *', timezone: 'America/New_York' };
const short = (time) => (time === undefined ? undefined : shortIsoOf(time));
const pipelineOf = (schedule, arg = '{{ ds }}') => ({
  name: 'p',
  schedule,
  steps: { a: { spark: { application: '/a', args: [arg] } } },
});
const runOf = (schedule, date) => ({
  pipeline: pipelineOf(schedule),
  context: { logicalDate: new Date(date).toISOString(), timezone: schedule?.timezone },
});

test.each([
  ['0 2 * * *', '2024-03-04', '2024-03-04T02:00:00Z', '2024-03-04'],
  ['0 2 * * *', '2024-03-04T02:00Z', '2024-03-04T02:00:00Z', '2024-03-04'],
  ['0 2 * * *', '2024-03-04T13:00Z', undefined, '2024-03-04'],
  ['0 2,14 * * *', '2024-03-04', undefined, '2024-03-04'],
  ['@hourly', '2024-03-04', '2024-03-04T00:00:00Z', '2024-03-04'],
  ['0 2 * * MON', '2024-03-05', undefined, '2024-03-05'],
  [PARIS, '2024-03-04', '2024-03-03T23:30:00Z', '2024-03-04'],
  [PARIS, '2024-03-03T23:30Z', '2024-03-03T23:30:00Z', '2024-03-04'],
  [PARIS, '2024-01-01', '2023-12-31T23:30:00Z', '2024-01-01'],
  [NEW_YORK, '2024-03-04', '2024-03-04T07:00:00Z', '2024-03-04'],
  // The clock jumps over 02:00.
  [NEW_YORK, '2024-03-10', '2024-03-10T07:00:00Z', '2024-03-10'],
  [{ ...NEW_YORK, cron: '0 19 * * *' }, '2024-03-04', '2024-03-04T00:00:00Z', '2024-03-03'],
  [{ cron: '0 2 * * *', timezone: 'Pacific/Kiritimati' }, '2024-03-04', '2024-03-03T12:00:00Z', '2024-03-04'],
])('under %j, a run of %s counts for the firing %s, and belongs to %s', (schedule, date, firing, day) => {
  const [parsed, time] = [new Schedule({ schedule }), Date.parse(date)];
  expect([short(firingFor(parsed, time)), dayOf(parsed, time)]).toEqual([firing, day]);
  const { countsFor } = datingOf({ ...runOf(schedule, date), datedBy: 'hand' });
  expect(Date.parse(countsFor)).toBe(Date.parse(firing ?? date));
});

test('a run whose schedule cannot be read still has its labels, so that a worker can refuse it', () => {
  const dating = datingOf({ ...runOf('61 * *', '2024-03-04'), datedBy: 'hand' });
  expect(dating.countsFor).toBe('2024-03-04T00:00:00.000Z');
});

describe('a notice', () => {
  test.each([
    ['0 2 * * *', '2024-03-04'],
    [undefined, '2024-03-04'],
    [NEW_YORK, '2024-03-04'],
    [PARIS, '2024-03-03T23:30:00Z'],
    [PARIS, undefined],
  ])('is not given under %j for %s', (schedule, typed) => {
    expect(dayNotices(pipelineOf(schedule), typed, true)).toEqual([]);
  });

  test.each([
    [PARIS, '2024-03-04', 'ds', /ds is 2024-03-04 here and 2024-03-03 there.*--date 2024-03-03T23:30:00Z$/],
    [PARIS, new Date('2024-03-04'), 'ds', /ds is 2024-03-04 here and 2024-03-03 there/],
    [NEW_YORK, '2024-03-04', 'local_ds', /but local_ds is 2024-03-03 here and 2024-03-04 there/],
    [{ ...NEW_YORK, cron: '0 19 * * *' }, '2024-03-04', 'ds', /firing of 2024-03-03 in America\/New_York/],
    [undefined, '2024-03-04T00:30+01:00', 'ds', /ds is 2024-03-03, not 2024-03-04/],
    ['0 2,14 * * *', '2024-03-04', 'ds', /fires 2 times.*counts for none.*--date 2024-03-04T02:00:00Z$/],
  ])('is given under %j for %s', (schedule, typed, name, words) => {
    expect(dayNotices(pipelineOf(schedule, `{{ ${name} }}`), typed, true)).toEqual([expect.stringMatching(words)]);
  });

  test("tells a backfill of the first date whose ds is another day, which may be summer's alone", () => {
    const noticeOf = (settings, from, to) => {
      const schedule = new Schedule({ schedule: settings });
      return rangeNotice(schedule, { from: schedule.bound(from, 'from'), to: schedule.bound(to, 'to') });
    };
    const london = { cron: '30 0 * * *', timezone: 'Europe/London' };
    expect(noticeOf(london, '2024-03-01', '2024-03-31')).toBeUndefined();
    expect(noticeOf(london, '2024-03-01', '2024-04-05')).toContain('has ds 2024-03-31 and local_ds 2024-04-01');
  });
});

describe('waitFor', () => {
  test.each([
    ['0 6 * * *', '2024-03-04T06:00Z', undefined, '0 2 * * *', '2024-03-04T02:00:00Z'],
    ['0 6 * * *', '2024-03-04', undefined, '0 2 * * *', '2024-03-04T02:00:00Z'],
    ['0 6 * * *', '2024-03-04T06:00Z', '2024-03-03', '0 2 * * *', '2024-03-03T02:00:00Z'],
    ['0 6 * * *', '2024-03-04T06:00Z', '2024-03-04T03:00Z', '0 2 * * *', undefined],
    ['@hourly', '2024-03-04T05:00Z', undefined, '@hourly', '2024-03-04T05:00:00Z'],
    ['30 * * * *', '2024-03-04T05:30Z', undefined, '@hourly', undefined],
    ['0 14 * * *', '2024-03-04', undefined, '0 2,14 * * *', '2024-03-04T14:00:00Z'],
    ['0 6 * * *', '2024-03-05T06:00Z', undefined, '0 2 * * MON', undefined],
    [{ ...PARIS, cron: '0 6 * * *' }, '2024-03-04T05:00Z', undefined, PARIS, '2024-03-03T23:30:00Z'],
    [PARIS, '2024-03-03T23:30Z', undefined, '0 2 * * *', '2024-03-04T02:00:00Z'],
    [PARIS, '2024-03-04', undefined, '0 2 * * *', '2024-03-04T02:00:00Z'],
  ])('under %j at %s, with the date %s, waits on %j for %s', (own, date, text, other, firing) => {
    expect(short(firingWanted(new Schedule({ schedule: other }), wantedBy(runOf(own, date), text)))).toBe(firing);
  });

  test.each([
    ['0 6 * * *', '2024-03-04T06:00Z', ['2024-03-03T02:00Z', '2024-03-04T02:00Z'], '2024-03-04T02:00:00Z'],
    [undefined, '2024-03-04', ['2024-03-04T02:00Z'], '2024-03-04T02:00:00Z'],
    ['0 6 * * *', '2024-03-04T06:00Z', ['2024-03-04T01:00Z', '2024-03-04T02:00Z'], undefined],
    ['0 6 * * *', '2024-03-04T06:00Z', ['2024-03-03T22:00Z', '2024-03-03T23:00Z', '2024-03-04'], undefined],
    ['@hourly', '2024-03-04T06:00Z', ['2024-03-04'], undefined],
    [undefined, '2024-03-04T06:00Z', ['2024-03-04'], undefined],
  ])('under %j at %s, on a pipeline with no schedule that ran %j, takes %s', (own, date, haveRun, sole) => {
    expect(short(soleDateWanted(haveRun.map(Date.parse), wantedBy(runOf(own, date))))).toBe(sole);
  });
});
