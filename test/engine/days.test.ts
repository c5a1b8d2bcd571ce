import { describe } from 'vitest';
import { succeeds, test } from '../harness/engine/engine-scenario.js';
import { describeOf, forget, forgetfulServer } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const DAY = '2024-03-04';
const ONE_DAY = { from: DAY, to: DAY };
const PARIS = { cron: '30 0 * * *', timezone: 'Europe/Paris' };
const failsFirst = (s) => () => Number(s.ledger.length === 1);
const fileOf = (s, program, schedule = '0 2 * * *') =>
  s.pipeline({ job: s.step(program, { spark: { args: ['{{ ts }}'] } }) }, { name: s.name, schedule });
const backfill = async (s, file, options) => (await s.client.backfill(file, { ...ONE_DAY, ...options })).result();
const waiter = (s, waitFor, date = `${DAY}T06:00Z`, schedule = '0 6 * * *') =>
  s.run({ job: { waitFor } }, { date, pipeline: { schedule } });

/** Resolves once the date book has been told. */
async function byHand(s, file, options) {
  const run = await s.client.start(file, { date: DAY, ...options });
  const report = await run.result();
  await (await s.guardOf(run.id)).result();
  return report;
}

describe.concurrent('a day that is run by hand', () => {
  for (const [schedule, firing, notices] of [
    ['0 2 * * *', `${DAY}T02:00:00`, 0],
    [PARIS, '2024-03-03T23:30:00', 1],
  ]) {
    test(`counts for its firing at ${firing}, and keeps its own date`, async ({ s, expect }) => {
      await s.worker();
      const file = fileOf(s, failsFirst(s), schedule);
      expect((await backfill(s, file)).status).toBe('failed');
      await (await s.guardOf(`${s.name}@${firing}Z`)).result();
      const { id, logicalDate } = await byHand(s, file);
      expect([logicalDate, (await describeOf(s, id)).memo.dating.countsFor]).toEqual([
        `${DAY}T00:00:00.000Z`,
        `${firing}.000Z`,
      ]);
      expect(s.notices.filter((notice) => notice.includes('2024-03-03 there'))).toHaveLength(notices);
      expect(await s.client.planBackfill(file, { ...ONE_DAY, redo: 'failed' })).toMatchObject([
        { earlier: 'succeeded', willRun: false },
      ]);
      expect((await backfill(s, file, { redo: 'failed' })).dates).toMatchObject({ passed: 1, succeeded: 0 });
      expect(s.startedArgs).toEqual([`${firing}+00:00`, `${DAY}T00:00:00+00:00`]);
    });
  }

  test('does not count if it fails, or for a firing that fails after it', async ({ s, expect }) => {
    await s.worker();
    const file = fileOf(s, () => Number([1, 3].includes(s.ledger.length)));
    await byHand(s, file);
    expect(await s.client.planBackfill(file, ONE_DAY)).toMatchObject([{ willRun: true }]);
    await byHand(s, file);
    await backfill(s, file, { redo: 'all' });
    await (await s.guardOf(`${s.name}@${DAY}T02:00:00Z`)).result();
    expect((await backfill(s, file, { redo: 'failed' })).dates).toMatchObject({ succeeded: 1 });
  });

  test('is waited for by a backfill of the failed dates, which then leaves it', async ({ s, expect }) => {
    await s.worker();
    const file = fileOf(s, (job) => (s.ledger.length === 1 ? 1 : job.until('go')));
    await backfill(s, file);
    const { id } = await s.client.start(file, { date: DAY });
    await until('the list to have it', async () => (await s.client.list({ pipeline: s.name })).length === 2);
    const again = await s.client.backfill(file, { ...ONE_DAY, redo: 'failed' });
    await until('the backfill to wait', async () =>
      (await describeOf(s, again.id)).raw.pendingActivities?.some(({ heartbeatDetails }) =>
        Buffer.from(heartbeatDetails?.payloads[0].data ?? '').includes(id),
      ),
    );
    s.open('go');
    expect([(await again.result()).dates.passed, s.ledger.length]).toEqual([1, 2]);
  });

  test("counts when another pipeline runs it, for its own schedule's firing", async ({ s, expect }) => {
    await s.worker();
    const file = fileOf(s, succeeds, PARIS);
    const { steps } = await (await s.run({ job: { pipeline: { file } } }, { date: DAY })).result();
    expect((await describeOf(s, steps.job.jobId)).memo.dating).toEqual({
      version: 1,
      timezone: 'Europe/Paris',
      countsFor: '2024-03-03T23:30:00.000Z',
    });
  });
});

describe.concurrent('waitFor', () => {
  for (const step of [undefined, 'job']) {
    test(`${step ? 'with a step ' : ''}finds the day's run at another hour, and the run that mends it`, async ({
      s,
      expect,
    }) => {
      await s.worker();
      const file = fileOf(s, failsFirst(s));
      await backfill(s, file);
      const run = await waiter(s, { pipeline: s.name, step });
      await s.stepWhere(run, ({ detail }) => /@2024-03-04T02:00:00Z, which has failed/.test(detail));
      await byHand(s, file);
      const { status, steps } = await run.result();
      expect([status, steps.job.detail]).toEqual(['succeeded', undefined]);
    });
  }

  test('goes by the applied schedule, and by the run where that has changed since', async ({ s, expect }) => {
    await s.worker();
    s.cleanUps.push(() => s.client.schedules.delete(s.name));
    await backfill(s, fileOf(s, succeeds));
    await s.client.schedules.apply(fileOf(s, succeeds, { cron: '0 3 * * *', end: '2024-04-01' }));
    expect((await (await waiter(s, s.name)).result()).status).toBe('succeeded');
    const next = await waiter(s, s.name, '2024-03-05');
    const { detail } = await s.stepWhere(next, (step) => step.detail);
    expect(detail).toBe(`waiting for ${s.name}@2024-03-05T03:00:00Z, which has not run yet`);
  });

  test('takes no other hour of a pipeline that fires often, and says what to write', async ({ s, expect }) => {
    await s.worker();
    await backfill(s, fileOf(s, succeeds, '0 2,14 * * *'), { to: `${DAY}T03:00` });
    const { detail } = await s.stepWhere(await waiter(s, s.name), (step) => step.detail);
    expect(detail).toMatch(/T06:00:00Z, which has not run yet; its schedule fires 2 times.*2024-03-04T14:00:00Z$/);
  });

  test('says so if the run of a day that it names has another ds', async ({ s, expect }) => {
    await s.worker();
    await backfill(s, fileOf(s, succeeds, PARIS));
    const { steps } = await (await waiter(s, { pipeline: s.name, date: '{{ ds }}' })).result();
    expect(steps.job).toMatchObject({ status: 'succeeded', detail: expect.stringContaining('whose ds is 2024-03-03') });
  });

  test('finds a day that Temporal has forgotten', async ({ s, expect }) => {
    await forgetfulServer(s);
    await s.worker();
    await backfill(s, fileOf(s, succeeds));
    await forget(s, `${s.name}@${DAY}T02:00:00Z`);
    expect((await (await waiter(s, s.name)).result()).status).toBe('succeeded');
  });
});
