import { describe } from 'vitest';
import { LIMITS } from '../../src/base/limits.js';
import { readPool } from '../../src/temporal/pools/read-pool.js';
import { revivePool } from '../../src/temporal/pools/signal-pool.js';
import { succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';
import { closed, describeOf, lengthenHistory } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const job = (s, name, fields) => s.step(waitsFor(name), { spark: { args: [name] }, ...fields });
const pageOf = async (s, id) =>
  (await s.temporal.workflow.getHandle(id).query('__temporal_workflow_metadata')).currentDetails.replaceAll('\\', '');

/** A ticket of no run. */
const absent = (s, index, step = 'job') => ({
  key: `key-${index}`,
  step,
  slots: 1,
  priority: 0,
  workflowId: `${s.name}-absent`,
  executionId: '00000000-0000-4000-8000-000000000000',
  guardId: `${s.name}-absent/guard`,
});

/** What a named pool and `maxActive` have in common: room for one, and runs whose job waits for its own name. */
const KINDS = {
  'a pool': {
    id: (s) => `sparkwright/pool/${s.name}/db`,
    run: (s, name) => s.run({ job: job(s, name, { pool: 'db' }) }),
    waitOf: ({ steps }) => steps.job,
    errorOf: ({ steps }) => steps.job.error,
    holder: (run) => ({ run: run.id, step: 'job' }),
    words: (run) => `waiting for the pool "db", held by job of ${run.id}`,
  },
  maxActive: {
    id: (s) => `sparkwright/max-active/${s.name}`,
    run: (s, name) =>
      s.run({ job: job(s, name) }, { pipeline: { name: s.name, schedule: { cron: '@daily', maxActive: 1 } } }),
    waitOf: (report) => report,
    errorOf: ({ error }) => error,
    holder: (run) => ({ run: run.id }),
    words: (run) => `waiting for its turn under maxActive: 1, held by ${run.id}`,
  },
};

for (const [title, kind] of Object.entries(KINDS)) {
  const wait = async (s, name) => {
    const run = await kind.run(s, name);
    await until(`${name} to wait`, async () => kind.waitOf(await run.status()).heldBy);
    return run;
  };
  async function heldAndWanted(s) {
    s.configure({ pools: { db: 1 } });
    const worker = await s.worker();
    const holder = await kind.run(s, 'holder');
    await s.started();
    return { worker, holder, waiter: await wait(s, 'waiter'), pool: s.temporal.workflow.getHandle(kind.id(s)) };
  }
  async function finish(s, ...runs) {
    for (const name of ['holder', 'waiter', 'late']) s.open(name);
    return Promise.all(runs.map(async (run) => (await run.result()).status));
  }
  const skipUntil = (s, what, probe) => until(what, async () => (await probe()) || void (await s.skip('30s')));

  describe.concurrent(title, () => {
    test('names its holder to those who wait, in their reports and on their pages', async ({ s, expect }) => {
      const { holder, waiter } = await heldAndWanted(s);
      const late = await wait(s, 'late');
      const { historyLength } = await describeOf(s, waiter.id);
      expect(kind.waitOf(await waiter.status())).toMatchObject({
        detail: kind.words(holder),
        heldBy: [kind.holder(holder)],
      });
      expect(kind.waitOf(await late.status()).detail).toBe(`${kind.words(holder)}; 1 ahead in the queue`);
      await until('the page', async () => (await pageOf(s, waiter.id)).includes(kind.words(holder)));
      expect((await describeOf(s, waiter.id)).historyLength).toBe(historyLength);

      for await (const report of late.follow()) {
        s.open('holder');
        if (kind.waitOf(report).detail === kind.words(waiter)) break;
      }
      await s.started(2);
      expect(await pageOf(s, waiter.id)).not.toContain('held by');
    });

    test('that is terminated keeps its holder and its queue when the next one joins', async ({ s, expect }) => {
      const { holder, waiter, pool } = await heldAndWanted(s);
      const { runId } = await pool.describe();
      await lengthenHistory(pool, 5);
      await until('a new history', async () => (await pool.describe()).runId !== runId);
      await pool.terminate();
      const late = await wait(s, 'late');
      await pool.terminate();
      expect(await finish(s, holder)).toEqual(['succeeded']);
      await skipUntil(s, 'the last job', () => s.ledger.length === 3);
      expect(await finish(s, waiter, late)).toEqual(['succeeded', 'succeeded']);
      expect([s.startedArgs, s.peak()]).toEqual([['holder', 'waiter', 'late'], 1]);
    });

    test('that is terminated keeps the slot of a closed run until its job has stopped', async ({ s, expect }) => {
      const { holder, waiter, pool } = await heldAndWanted(s);
      const stubborn = Object.assign(s.service.jobs.get(s.ledger[0]), { onStop: undefined });
      await s.temporal.workflow.getHandle(holder.id).terminate();
      await until('the stop', () => stubborn.stopRequests);
      await pool.terminate();
      await skipUntil(s, 'its revival', async () => !(await pool.describe()).closeTime);
      await until('its audit', async () =>
        (await s.history(pool.workflowId)).some((event) => event.activityTaskCompletedEventAttributes),
      );
      expect(kind.waitOf(await waiter.status()).heldBy).toEqual([kind.holder(holder)]);
      stubborn.exit(143);
      expect([await finish(s, waiter), s.peak()]).toEqual([['succeeded'], 1]);
    });

    test('takes the last that its queue has room for, and refuses the next', async ({ s, expect }) => {
      s.configure({ pools: { db: 1 } });
      const waiting = Array.from({ length: LIMITS.poolQueue - 1 }, (_, index) => absent(s, index));
      const state = { version: 1, size: 1, auditEveryMs: 3_600_000, holding: [absent(s, 'held')], waiting };
      await s.temporal.workflow.start('sparkwrightPool', { workflowId: kind.id(s), taskQueue: s.name, args: [state] });
      await s.worker();
      const last = await wait(s, 'waiter');
      await until('its ticket to stand', async () => !(await describeOf(s, last.id)).raw.pendingActivities.length);
      const refused = await (await kind.run(s, 'late')).result();
      expect([refused.status, kind.errorOf(refused).code]).toEqual(['failed', 'queue_full']);
      expect(kind.errorOf(refused).cause).toMatch(/^the queue for the .* is full: at most 5,000 can wait/);
      expect(kind.waitOf(await last.status()).detail).toContain('4999 ahead in the queue');
      await until('the refused to have left', async () => {
        const pool = await readPool(s.temporal, kind.id(s));
        return pool.state.waiting.length === LIMITS.poolQueue;
      });
    });
  });
}

describe.concurrent('a pool that is terminated', () => {
  test('gets back the slot that a run, which is still open, gave up meanwhile', async ({ s, expect }) => {
    s.configure({ pools: { db: 1 } });
    await s.worker();
    const run = await s.run({ job: job(s, 'holder', { pool: 'db' }), rest: job(s, 'rest', { needs: 'job' }) });
    await s.started();
    const waiter = await s.runJob(succeeds, { pool: 'db' });
    await s.stepWhere(waiter, ({ heldBy }) => heldBy);
    await s.temporal.workflow.getHandle(`sparkwright/pool/${s.name}/db`).terminate();
    s.open('holder');
    await s.stepWhere(run, ({ status }) => status === 'running', 'rest');
    await until('its turn', async () => (await waiter.status()).endedAt ?? void (await s.skip('30s')));
    expect([(await waiter.result()).status, (await run.status()).status]).toEqual(['succeeded', 'running']);
  });

  test("heals under a run's maxParallel too, and a fan-out names the holder", async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ job: job(s, 'go', { forEach: [1, 2, 3] }) }, { pipeline: { maxParallel: 1 } });
    const { detail } = await s.stepWhere(run, ({ heldBy }) => heldBy);
    expect(detail).toMatch(RegExp(`waiting for its turn under maxParallel: 1, held by job\\[\\d\\] of ${run.id}`));
    const poolId = `sparkwright/max-parallel/${(await describeOf(s, run.id)).runId}`;
    await s.temporal.workflow.getHandle(poolId).terminate();
    s.open('go');
    await until('the last item', async () => s.ledger.length === 3 || void (await s.skip('30s')));
    await closed(s, run.id);
    expect([(await run.result()).status, s.peak()]).toEqual(['succeeded', 1]);
  });
});

test('a pool that outgrows a payload refuses steps, loses no ticket to a terminate, and continues once it has shrunk', async ({
  s,
  expect,
}) => {
  s.configure({ pools: { db: 1 } });
  const workflowId = `sparkwright/pool/${s.name}/db`;
  const settings = { size: 1, auditEveryMs: 3_600_000 };
  const args = [{ version: 1, ...settings, holding: [absent(s, 'held')], waiting: [] }];
  await s.temporal.workflow.start('sparkwrightPool', { workflowId, taskQueue: s.name, args });
  const pool = s.temporal.workflow.getHandle(workflowId);
  const tickets = Array.from({ length: 22 }, (_, index) => absent(s, index, 'x'.repeat(100 * 1024)));
  const keys = tickets.map(({ key }) => key);
  for (const ticket of tickets) await pool.signal('join', { ticket, settings });
  await lengthenHistory(pool, 5);
  const { runId } = await pool.describe();
  await s.worker();
  const { error } = (await (await s.runJob(succeeds, { pool: 'db' })).result()).steps.job;
  expect([error.code, error.cause]).toEqual(['queue_full', expect.stringContaining('at most 1.8 MiB')]);
  await until('its task', async () => !(await pool.describe()).raw.pendingWorkflowTask);
  expect(await pool.describe()).toMatchObject({ runId, status: { name: 'RUNNING' } });

  await pool.signal('leave', { keys: keys.slice(10) });
  await until('a new history', async () => (await pool.describe()).runId !== runId);
  for (const ticket of tickets.slice(10)) await pool.signal('join', { ticket, settings });
  await Promise.all(s.workers.splice(0).map((worker) => worker.stop()));
  await pool.terminate();
  expect(await revivePool(s.temporal, workflowId)).toBe(true);
  expect((await readPool(s.temporal, workflowId)).state.waiting.map(({ key }) => key)).toEqual(keys);
});
