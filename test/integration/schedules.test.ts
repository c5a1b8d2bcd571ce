import { describe } from 'vitest';
import { Timetable } from '../../src/calendar/timetable.js';
import { AIRFLOW_TIMES } from '../harness/airflow-times.js';
import { closed, datedPipeline, describeOf, forget, peakIn, startsIn } from '../harness/operations.js';
import { testOn, until } from '../harness/scenario.js';

const test = testOn();
const DAY_MS = 86_400_000;
const NEVER_SOON = '0 0 29 2 *';
const YEAR = new Date().getUTCFullYear() + 1;
const MORE_LINES = [
  ['15 * * * *', 'Australia/Adelaide'],
  ['0 * * * SUN', 'Europe/Berlin'],
  ['0 * * * *', 'Australia/Lord_Howe'],
  ['30 23 * * *', 'America/Santiago'],
  ['0,30 0-3 * * *', 'Africa/Cairo'],
];
const stamp = (time) => ({ seconds: Math.floor(time / 1000) });
const short = (time) => new Date(time).toISOString().replace('.000Z', 'Z');

/** Has the real server fire the schedule for each of its times in a span, and waits until it is done. */
async function fire(s, start, end) {
  const handle = s.temporal.schedule.getHandle(s.name);
  const request = { namespace: 'default', scheduleId: s.name, startTime: stamp(start), endTime: stamp(end) };
  const count = (await s.temporal.workflowService.listScheduleMatchingTimes(request)).startTime.length;
  const before = (await handle.describe()).info.numActionsTaken;
  await handle.backfill({ start: new Date(start), end: new Date(end), overlap: 'BUFFER_ALL' });
  const { info } = await until('every firing', async () => {
    const found = await handle.describe();
    return found.info.numActionsTaken >= before + count && found;
  });
  await closed(s, info.recentActions.at(-1).action.workflow.workflowId);
}

const changeDay = (zone, month) => {
  const timetable = new Timetable('@daily', zone);
  let day = Date.UTC(YEAR, month) / DAY_MS;
  while (!timetable.changeAround(day)) day++;
  return day * DAY_MS;
};

describe.concurrent('a schedule', () => {
  test('without catchup, runs only the latest date after an outage', async ({ s, expect }) => {
    await s.client.schedules.apply(datedPipeline(s, { schedule: '* * * * *' }, 'true', ['{{ ts }}']));
    const describeIt = () => s.temporal.schedule.getHandle(s.name).describe();
    const [missed] = await until(
      'a firing',
      async () => (await describeIt()).info.recentActions.length && (await describeIt()).info.recentActions,
    );
    await until('the next to be due', () => Date.now() > missed.scheduledAt.getTime() + 60_000);
    await s.worker();
    await until('a run', () => startsIn(s).length);
    expect(Date.parse(startsIn(s)[0])).toBeGreaterThan(missed.scheduledAt.getTime());
  });

  test('lets a firing wait its turn, even until a later one is due', async ({ s, expect }) => {
    await s.worker();
    await s.client.schedules.apply(datedPipeline(s, { schedule: '* * * * *' }, 'await go', ['{{ ts }}']));
    await s.client.schedules.trigger(s.name);
    await until('a run', () => startsIn(s).length);
    const waiting = async () => Number((await s.temporal.schedule.getHandle(s.name).describe()).raw.info.bufferSize);
    await until('two firings', async () => (await waiting()) >= 2, 180_000);
    s.write('go');
    await until('their runs', () => startsIn(s).length >= 3);
    const [first, second, third] = startsIn(s).map(Date.parse);
    expect([second - first <= 60_000, third - second <= 60_000, peakIn(s)]).toEqual([true, true, 1]);
  });

  test('starts a run at its time, with the id NAME@TIME', async ({ s, expect }) => {
    await s.worker();
    const applied = await s.cli([
      'schedule',
      'apply',
      datedPipeline(s, { schedule: '* * * * *' }, 'true', ['{{ ts }}']),
      '--json',
    ]);
    expect(applied.json).toMatchObject([{ name: s.name, action: 'created', paused: false }]);
    const [time] = await until('a run', () => startsIn(s).length && startsIn(s));
    expect(time).toMatch(/:00\+00:00$/);
    expect(Math.abs(Date.parse(time) - Date.parse(applied.json[0].next))).toBeLessThanOrEqual(60_000);
    expect((await s.client.get(`${s.name}@${short(time)}`).result()).status).toBe('succeeded');
  });

  for (const [name, cron, timezone, start] of [
    ['a time that the clock skips', '30 2 * * *', 'Europe/Berlin', changeDay('Europe/Berlin', 2)],
    ['a time that comes twice', '30 1 * * *', 'America/New_York', changeDay('America/New_York', 9)],
    ['a day of the month or of the week', '0 0 L * MON', 'UTC', Date.UTC(YEAR, 0, 27)],
  ]) {
    test(`starts the runs that "next" prints, for ${name}`, async ({ s, expect }) => {
      const file = datedPipeline(s, { schedule: { cron, timezone } }, 'true', ['{{ ts }}']);
      await s.worker();
      await s.client.schedules.apply(file);
      const times = (await s.cli(['schedule', 'next', file, '--after', short(start + 1000), '--count', '4', '--json']))
        .json;
      await fire(s, start + 1000, Date.parse(times.at(-1)) + 1000);
      expect(
        startsIn(s)
          .map(short)
          .filter((time) => Date.parse(time) > start),
      ).toEqual(times);
    });
  }

  test("is fired by the server at each of its line's times, and otherwise only where its workflow knows to pass", async ({
    s,
    expect,
  }) => {
    const [from, to] = [Date.UTC(YEAR, 0, 1, 0, 0, 1), Date.UTC(YEAR + 1, 2)];
    for (const [cron, timezone] of [...AIRFLOW_TIMES, ...MORE_LINES]) {
      await s.client.schedules.apply(datedPipeline(s, { schedule: { cron, timezone } }));
      const fired = [];
      for (let start = from; start < to; start += 30 * DAY_MS) {
        const request = {
          namespace: 'default',
          scheduleId: s.name,
          startTime: stamp(start),
          endTime: stamp(Math.min(to, start + 30 * DAY_MS)),
        };
        const { startTime } = await s.temporal.workflowService.listScheduleMatchingTimes(request);
        fired.push(...startTime.map(({ seconds }) => Number(seconds) * 1000));
      }
      const timetable = new Timetable(cron, timezone);
      const expected = [];
      for (const time of timetable.after(from)) if (time > to || !expected.push(time)) break;
      const wanted = new Set(expected);
      expect([
        cron,
        timezone,
        fired.filter((time) => wanted.has(time) || !timetable.mayFireAt(time)).map(short),
      ]).toEqual([cron, timezone, expected.map(short)]);
    }
  });

  test('is applied from a folder again and again, keeps its pause, and changes nothing on a mistake', async ({
    s,
    expect,
  }) => {
    const steps = { job: { spark: { application: 'job.sh' } } };
    const apply = async () => await s.cli(['schedule', 'apply', 'dags', '--json']);
    const actions = async () => (await apply()).json.map(({ action, paused }) => [action, paused]);
    const listed = async () =>
      (await s.cli(['schedule', 'list', '--json'])).json.filter(({ name }) => name.startsWith(s.name));
    s.write('dags/job.sh', 'true');
    s.write('dags/a.yaml', { name: `${s.name}-a`, schedule: NEVER_SOON, steps });
    s.write('dags/b.json', { name: `${s.name}-b`, schedule: NEVER_SOON, steps });
    s.write('dags/unscheduled.yaml', { name: 'c', steps });
    s.write('dags/data/other.yaml', 'kind: ConfigMap');
    expect(await actions()).toEqual([
      ['created', false],
      ['created', false],
    ]);
    await s.cli(['schedule', 'pause', `${s.name}-a`]);
    expect(await actions()).toEqual([
      ['unchanged', true],
      ['unchanged', false],
    ]);

    s.write('dags/job.sh', 'echo new');
    s.write('dags/z.yaml', { name: `${s.name}-z`, schedule: '0 25 * * *', steps });
    expect(await apply()).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/z\.yaml:\d+:\d+: schedule: "25" is no hour/),
    });
    s.remove('dags/z.yaml');
    expect(await actions()).toEqual([
      ['updated', true],
      ['updated', false],
    ]);
    await expect
      .poll(listed)
      .toMatchObject([
        { paused: true },
        { cron: NEVER_SOON, timezone: 'UTC', next: expect.stringContaining('-02-29') },
      ]);

    expect((await s.cli(['schedule', 'resume', `${s.name}-a`, '--json'])).json.paused).toBe(false);
    for (const name of ['a', 'b']) await s.cli(['schedule', 'delete', `${s.name}-${name}`]);
    expect(await listed()).toEqual([]);
    expect(await s.cli(['schedule', 'pause', `${s.name}-a`])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('there is no schedule'),
    });
  });

  for (const [overlap, outcome, peak, runs] of [
    ['wait', 'waiting', 1, 2],
    ['skip', 'skipped', 1, 1],
    ['allow', 'started', 2, 2],
  ]) {
    test(`with overlap: ${overlap}, a second trigger is ${outcome}`, async ({ s, expect }) => {
      await s.worker();
      await s.client.schedules.apply(
        datedPipeline(s, { schedule: { cron: NEVER_SOON, overlap } }, 'await go', ['{{ run_id }}']),
      );
      const first = await s.client.schedules.trigger(s.name);
      await until(
        'the next second',
        () => startsIn(s).length && Date.now() > Date.parse(first.runId.split('@')[1]) + 1100,
      );
      expect((await s.client.schedules.trigger(s.name)).outcome).toBe(outcome);
      await until('the jobs that may overlap', () => startsIn(s).length === peak);
      s.write('go');
      await until('the ends', () => s.lines('log').length === runs * 2);
      expect([startsIn(s)[0], new Set(startsIn(s)).size, peakIn(s)]).toEqual([first.runId, runs, peak]);
    });
  }

  test('catches up once and in order, with intervals, even after Temporal has forgotten the runs', async ({
    s,
    expect,
  }) => {
    const schedule = {
      cron: '@daily',
      start: '2024-02-28',
      end: '2024-03-01',
      catchup: true,
      logicalDate: 'interval-start',
    };
    const apply = (end) =>
      s.client.schedules.apply(
        datedPipeline(s, { schedule: { ...schedule, end } }, 'true', ['{{ ds }}/{{ data_interval_end | ds }}']),
      );
    await s.worker();
    await apply('2024-03-01');
    await closed(s, `${s.name}@2024-03-01T00:00:00Z`);
    for (const day of ['02-28', '02-29', '03-01']) await forget(s, `${s.name}@2024-${day}T00:00:00Z`);
    await apply('2024-03-01');
    await s.client.schedules.pause(s.name);
    await apply('2024-03-03');
    await s.client.schedules.resume(s.name);
    await closed(s, `${s.name}@2024-03-03T00:00:00Z`);
    expect(startsIn(s)).toEqual([
      '2024-02-28/2024-02-29',
      '2024-02-29/2024-03-01',
      '2024-03-01/2024-03-02',
      '2024-03-02/2024-03-03',
      '2024-03-03/2024-03-04',
    ]);
    expect(peakIn(s)).toBe(1);
  });

  test("with waitForPrevious, a run waits until the previous date's rerun has succeeded", async ({ s, expect }) => {
    const schedule = { cron: '@daily', start: '2024-03-01', end: '2024-03-02', catchup: true, waitForPrevious: true };
    await s.worker();
    await s.client.schedules.apply(datedPipeline(s, { schedule }, '[ -e "$SHARED/mended" ]'));
    const [first, second] = ['01', '02'].map((day) => s.client.get(`${s.name}@2024-03-${day}T00:00:00Z`));
    await until('the second run', () => describeOf(s, second.id));
    await expect
      .poll(async () => (await second.status()).detail)
      .toBe(`waiting for ${first.id}, which has failed, and needs a rerun`);
    s.write('mended');
    await first.rerun();
    expect((await second.result()).status).toBe('succeeded');
    expect(startsIn(s)).toEqual(['2024-03-01', '2024-03-01', '2024-03-02']);
  });

  test('and a backfill never run one date twice', async ({ s, expect }) => {
    const file = datedPipeline(
      s,
      { schedule: { cron: '@daily', start: '2024-03-01', end: '2024-03-02', catchup: true } },
      'await go',
    );
    await s.worker();
    const backfill = await s.client.backfill(file, { from: '2024-03-01', to: '2024-03-01' });
    await s.started();
    await s.client.schedules.apply(file);
    const firing = `sparkwright/schedule/${s.name}-2024-03-02T00:00:00Z`;
    await until('the firing to wait', async () =>
      (await describeOf(s, firing))?.raw.pendingActivities?.some(({ heartbeatDetails }) => heartbeatDetails),
    );
    s.write('go');
    await Promise.all([backfill.result(), closed(s, firing)]);
    expect(startsIn(s)).toEqual(['2024-03-01', '2024-03-02']);
  });
});
