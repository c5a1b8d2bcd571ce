import { describe } from 'vitest';
import { sweep } from '../../src/worker/sweep.js';
import { endless, succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';
import { closed } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const WHY = { by: 'oncall', reason: 'the cluster is gone' };
const LIMITED = (s) => ({ pipeline: { name: s.name, schedule: { cron: '@daily', maxActive: 1 } } });
const lost = (s, fields) => s.step(endless, { pool: 'db', target: 'old', ...fields });
const ourPools = async (s) => (await s.client.pools()).filter(({ id }) => id.includes(s.name));
const stuckIn = (s, kind = 'pool') =>
  until('a holder to be stuck', async () =>
    (await ourPools(s)).find((pool) => pool.kind === kind)?.holding.find(({ stuck }) => stuck),
  );

/** Starts the run's first `jobs` jobs, and then renames their target. `next` waits for the same pool. */
async function renamedUnder(s, steps, { jobs = 1, size = 1, options } = {}) {
  const settings = (name) => ({ pools: { db: size }, targets: { [name]: { type: 'spark-submit' } } });
  s.configure(settings('old'));
  const worker = await s.worker();
  const run = await s.run(steps, options);
  await s.started(jobs);
  await worker.kill();
  s.configure(settings('new'));
  const renamed = await s.worker();
  return { run, renamed, next: await s.runJob(succeeds, { pool: 'db', target: 'main' }, options) };
}

describe.concurrent('abandon', () => {
  test('ends the step in an open run, with no retry, and leaves its sibling alone', async ({ s, expect }) => {
    const steps = { job: lost(s, { retries: 3 }), sibling: s.step(waitsFor('go'), { target: 'main' }) };
    const { run, next } = await renamedUnder(s, steps, { jobs: 2 });
    const holder = await stuckIn(s);
    expect(holder).toMatchObject({ run: run.id, step: 'job', slots: 1, stuck: { step: 'job' } });
    expect(holder.stuck.cause).toContain('through the target "old"');
    await expect(run.abandon('sibling')).rejects.toThrow(/a worker reaches its job; .* cancel \S+ --step sibling/);
    await expect(run.abandon('jbo')).rejects.toThrow('did you mean "job"');
    await s.stepWhere(next, ({ heldBy }) => heldBy);
    await expect(next.abandon('job')).rejects.toThrow('it has no job now');

    const { jobId } = (await run.status()).steps.job;
    const record = await run.abandon('job', WHY);
    expect(record).toMatchObject({ id: run.id, ...WHY, jobs: [{ step: 'job', jobId, target: 'old' }] });
    expect((await next.result()).status).toBe('succeeded');
    expect(await run.abandon('job', { by: 'another' })).toMatchObject({ ...WHY, at: record.at, isRepeat: true });
    s.open('go');
    const { job, sibling } = (await run.result()).steps;
    expect(job).toMatchObject({ attempts: 1, abandoned: WHY, error: { code: 'abandoned', mayBeRunning: true } });
    expect(job.error.cause).toBe('its job was abandoned by oncall (the cluster is gone), and may still be running');
    expect(sibling.status).toBe('succeeded');
    expect((await (await s.guardOf(run.id)).result()).left).toEqual([]);
    expect(s.service.running.map(({ key }) => key)).toEqual([jobId]);
  });

  test('frees the slot of a step that has failed already, for a later step of the same run', async ({ s, expect }) => {
    const later = s.step(waitsFor('go'), { pool: 'db', target: 'main', needs: 'job', when: 'all_done' });
    const { run, next } = await renamedUnder(s, { job: lost(s), later });
    await stuckIn(s);
    await s.skip('31m');
    const { endedAt } = await s.stepWhere(run, ({ error }) => error?.mayBeRunning);
    await stuckIn(s);
    await run.abandon('job', WHY);
    s.open('go');
    expect((await run.result()).steps).toMatchObject({
      job: { endedAt, abandoned: WHY, error: { code: 'unreachable' } },
      later: { status: 'succeeded' },
    });
    expect((await next.result()).status).toBe('succeeded');
    await (await s.guardOf(run.id)).result();
  });

  test('ends a cancel that waits for the job', async ({ s, expect }) => {
    const { run, next } = await renamedUnder(s, { job: lost(s) });
    await run.cancel();
    await until('the stop', async () => (await s.scheduled(run.id, 'sparkwrightStop')).length);
    await run.abandon('job', WHY);
    expect(await run.result()).toMatchObject({ status: 'cancelled', steps: { job: { abandoned: WHY } } });
    expect((await next.result()).status).toBe('succeeded');
  });

  test("ends a guard's tries, which frees the run's place under maxActive too", async ({ s, expect }) => {
    const { run, next } = await renamedUnder(s, { job: lost(s) }, { options: LIMITED(s) });
    await s.temporal.workflow.getHandle(run.id).terminate();
    expect(await stuckIn(s, 'maxActive')).toMatchObject({ run: run.id, stuck: { step: 'job' } });
    await until('the wait', async () => (await next.status()).heldBy);
    const [places] = await s.client.pools({ name: s.name });
    expect(places).toMatchObject({ kind: 'maxActive', name: s.name, size: 1, waiting: [{ run: next.id }] });
    expect((await run.status()).detail).toContain(`sparkwright abandon ${run.id} job`);

    // Two people at once.
    const records = await Promise.all([run.abandon('job', WHY), run.abandon('job', WHY)]);
    expect(records.filter(({ isRepeat }) => isRepeat)).toHaveLength(1);
    expect((await next.result()).status).toBe('succeeded');
    const report = await run.status();
    expect([report.detail, report.steps.job.abandoned]).toEqual([undefined, expect.objectContaining(WHY)]);
    expect((await (await s.guardOf(run.id)).result()).left).toEqual([s.ledger[0]]);
  });

  test('frees the slot while no worker is up, and the run hears of it later', async ({ s, expect }) => {
    s.configure({ pools: { db: 1 } });
    const worker = await s.worker();
    const run = await s.runJob(endless, { pool: 'db' });
    await s.started();
    await worker.kill();
    await run.abandon('job', WHY);
    expect(await ourPools(s)).toEqual([]);
    await s.worker();
    expect((await run.result()).steps.job.abandoned).toMatchObject(WHY);
    await (await s.guardOf(run.id)).result();
    expect([s.ledger.length, s.service.running.length]).toEqual([1, 1]);
  });

  for (const isClosed of [false, true])
    test(`takes one item or all, in ${isClosed ? 'a closed' : 'an open'} run`, async ({ s, expect }) => {
      const { run, next } = await renamedUnder(s, { job: lost(s, { forEach: [1, 2, 3] }) }, { jobs: 3, size: 3 });
      const stuck = (count) =>
        until(`${count} stuck`, async () => (await ourPools(s))[0].holding.filter((one) => one.stuck).length === count);
      await stuck(3);
      if (isClosed) {
        await s.skip('31m');
        await closed(s, run.id);
        await stuck(3);
      }
      await expect(run.abandon('job[3]')).rejects.toThrow('the step "job" has no item job[3]');
      expect((await run.abandon('job[1]', WHY)).jobs.map(({ step }) => step)).toEqual(['job[1]']);
      expect((await next.result()).status).toBe('succeeded');
      expect((await run.abandon('job', WHY)).jobs.map(({ step }) => step).sort()).toEqual(['job[0]', 'job[2]']);
      const { items } = (await run.result()).steps.job;
      expect(items.map(({ abandoned }) => abandoned?.by)).toEqual(['oncall', 'oncall', 'oncall']);
      expect(await ourPools(s)).toEqual([]);
    });

  test('is refused for a step that has succeeded, whatever its run is called', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(succeeds, {}, { id: `${s.name}'s "run" \\ 100%` });
    await run.result();
    await (await s.guardOf(run.id)).result();
    await expect(run.abandon('job')).rejects.toThrow('cannot abandon "job": no job of it holds anything up');
  });
});

describe.concurrent('after abandon', () => {
  /** The step names no target, so its next attempt goes to a site that is there. Its first job never ends. */
  async function siteLost(s, { isOpen = true, fields } = {}) {
    s.configure({ pools: { db: 1 } });
    const worker = await s.worker();
    const job = s.step(
      (started) => (started.attempt === 1 && s.service.site !== 'another' ? endless(started) : 0),
      fields,
    );
    const run = await s.run({
      job,
      after: s.step(succeeds, { needs: 'job' }),
      ...(isOpen && { rest: s.step(waitsFor('go'), { needs: 'job', when: 'all_done' }) }),
    });
    await s.started();
    await worker.kill();
    s.service.site = 'another';
    await s.worker();
    await s.stepWhere(run, ({ detail }) => detail?.includes('waiting for a worker that reaches'));
    return run;
  }
  const givenUp = async (s, run) => {
    await s.skip('31m');
    await s.stepWhere(run, ({ error }) => error?.mayBeRunning);
  };
  const statuses = async (s, run) => {
    await s.stepWhere(run, ({ status }) => status === 'succeeded', 'after');
    s.open('go');
    return Object.values((await run.result()).steps).map(({ status }) => status);
  };

  for (const fields of [{}, { pool: 'db' }])
    test(`retry runs a step ${fields.pool ? 'of a pool ' : ''}that had given up on its job`, async ({ s, expect }) => {
      const run = await siteLost(s, { fields });
      await givenUp(s, run);
      await run.abandon('job', WHY);
      await run.retry('job');
      expect(await statuses(s, run)).toEqual(['succeeded', 'succeeded', 'succeeded']);
      expect((await (await s.guardOf(run.id)).result()).left).toEqual([]);
    });

  test("a run that hears of it together with the attempt's end frees the slot", async ({ s, expect }) => {
    const run = await siteLost(s, { fields: { pool: 'db' } });
    await Promise.all(s.workers.splice(0).map((worker) => worker.kill()));
    const [{ activityId }] = (await s.temporal.workflow.getHandle(run.id).describe()).raw.pendingActivities;
    const gaveUp = { outcome: 'failed', code: 'unreachable', cause: 'no worker came', final: true, mayBeRunning: true };
    await s.temporal.activity.complete({ workflowId: run.id, activityId }, gaveUp);
    await run.abandon('job', WHY);
    await s.worker();
    await run.retry('job');
    expect(await statuses(s, run)).toEqual(['succeeded', 'succeeded', 'succeeded']);
  });

  test('a retry that was waiting for the job goes on', async ({ s, expect }) => {
    const run = await siteLost(s, { fields: { pool: 'db' } });
    await givenUp(s, run);
    await run.retry('job');
    await until('its look', async () => (await s.scheduled(run.id, 'sparkwrightKeepStopping')).length === 2);
    await run.abandon('job', WHY);
    expect(await statuses(s, run)).toEqual(['succeeded', 'succeeded', 'succeeded']);
  });

  test('a retry that was waiting for the guard of a closed run goes on', async ({ s, expect }) => {
    const run = await siteLost(s, { isOpen: false, fields: { pool: 'db' } });
    await givenUp(s, run);
    await closed(s, run.id);
    const retried = run.retry('job');
    await until('its notice', () => s.notices.some((notice) => notice.includes('sparkwright abandon')));
    await run.abandon('job', WHY);
    expect(await statuses(s, await retried)).toEqual(['succeeded', 'succeeded']);
  });

  for (const isStopOver of [false, true])
    test(`a step whose cancel ${isStopOver ? 'gave up' : 'is stuck'} says so, and can be marked`, async ({
      s,
      expect,
    }) => {
      const run = await siteLost(s);
      await run.cancel({ step: 'job' });
      await s.stepWhere(run, ({ detail }) => detail?.includes('may still be running'));
      if (isStopOver) await givenUp(s, run).then(() => s.stepWhere(run, ({ cancelled }) => cancelled));
      await run.abandon('job', WHY);
      const step = await s.stepWhere(run, ({ cancelled }) => cancelled);
      expect([step.abandoned.by, step.error.message]).toEqual([
        'oncall',
        expect.stringContaining('abandoned by oncall'),
      ]);
      await run.mark('job', { as: 'succeeded', reason: 'loaded by hand' });
      expect(await statuses(s, run)).toEqual(['succeeded', 'succeeded', 'succeeded']);
    });
});

test("a run's place names the stuck job of its child pipeline, which is abandoned there", async ({ s, expect }) => {
  s.write('child.yaml', { name: 'child', steps: { inner: lost(s, { pool: undefined }) } });
  const { run, next } = await renamedUnder(s, { job: { pipeline: 'child.yaml' } }, { options: LIMITED(s) });
  const childId = (await run.status()).steps.job.jobId;
  const { stuck } = await stuckIn(s, 'maxActive');
  expect(stuck).toMatchObject({ run: childId, step: 'inner' });
  await expect(run.abandon('job')).rejects.toThrow(`name a step of the run that it started, ${childId}`);
  await expect(run.abandon('job', { reason: ' ' })).rejects.toThrow('the reason must be some text');
  await s.client.get(stuck.run).abandon(stuck.step, WHY);
  expect((await next.result()).status).toBe('succeeded');
});

test('a sweep that removes a job frees its slot and its place', async ({ s, expect }) => {
  const { run, next, renamed } = await renamedUnder(s, { job: lost(s) }, { options: LIMITED(s) });
  await s.temporal.workflow.getHandle(run.id).terminate();
  const guard = await s.guardOf(run.id);
  await until('the stop', async () => (await s.scheduled(guard.workflowId, 'sparkwrightStop')).length);
  const targets = Object.values(renamed.config.targets);
  await sweep(s.temporal, targets, { dryRun: true });
  expect((await guard.describe()).raw.pendingActivities).toHaveLength(1);
  expect((await sweep(s.temporal, targets, {})).orphans).toMatchObject([{ run: run.id, action: 'removed' }]);
  expect([(await next.result()).status, s.peak()]).toEqual(['succeeded', 1]);
  expect(await guard.result()).toEqual({ cleaned: [s.ledger[0]], left: [] });
});
