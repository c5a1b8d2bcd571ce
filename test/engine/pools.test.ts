import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import { endless, exits, succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';
import { lengthenHistory } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

/** Long enough for a job that is let in too soon to meet this one. */
const lingers = () => sleep(200);
const job = (s, name, work, fields) => s.step(work, { spark: { args: [name] }, ...fields });
const queued = async (s, run) => {
  const poolId = `sparkwright/pool/${s.name}/db`;
  await s.stepWhere(run, ({ detail }) => detail?.startsWith('waiting for the pool "db"'));
  await until('the pool to know', async () => (await s.stored(poolId).catch(() => '')).includes(run.id));
  return run;
};

async function onePool(s, size = 1) {
  s.configure({ pools: { db: size } });
  const worker = await s.worker();
  const holder = await s.run({ job: job(s, 'holder', waitsFor('go'), { pool: 'db', poolSlots: size }) });
  await s.started();
  return {
    worker,
    holder,
    join: async (name, fields) => queued(s, await s.run({ job: job(s, name, succeeds, { pool: 'db', ...fields }) })),
  };
}

describe.concurrent('a pool', () => {
  test('gets a slot back as its job ends, while the run goes on', async ({ s, expect }) => {
    s.configure({ pools: { db: 1 } });
    await s.worker();
    const run = await s.run({ a: job(s, 'a', lingers, { pool: 'db' }), b: job(s, 'b', lingers, { pool: 'db' }) });
    await s.started(2);
    expect([(await run.result()).status, s.peak()]).toEqual(['succeeded', 1]);
  });

  test('holds across runs and workers, by weight', async ({ s, expect }) => {
    s.configure({ pools: { db: 3 } });
    await Promise.all([s.worker(), s.worker()]);
    const steps = () =>
      Object.fromEntries(
        [1, 2, 1, 3].map((slots, index) => [
          `s${index}`,
          job(s, `${slots}`, lingers, { pool: 'db', poolSlots: slots }),
        ]),
      );
    const runs = await Promise.all([1, 2, 3].map(() => s.run(steps())));
    for (const run of runs) expect((await run.result()).status).toBe('succeeded');
    expect([s.ledger.length, s.peak(Number)]).toEqual([12, 3]);
  });

  test('keeps its history short enough to replay, and its holders and waiters with it', async ({ s, expect }) => {
    const { holder, join } = await onePool(s);
    const waiter = await join('waiter');
    const pool = s.temporal.workflow.getHandle(`sparkwright/pool/${s.name}/db`);
    const { runId } = await pool.describe();
    await lengthenHistory(pool, 5);
    await until('a new history', async () => (await pool.describe()).runId !== runId);
    expect(s.ledger).toHaveLength(1);
    s.open('go');
    expect([(await holder.result()).status, (await waiter.result()).status]).toEqual(['succeeded', 'succeeded']);
  });

  test('goes by priority, then by arrival, and forgets a waiter that is cancelled or terminated', async ({
    s,
    expect,
  }) => {
    const { join } = await onePool(s);
    const runs = [];
    for (const [name, priority] of [
      ['low', -1],
      ['first', 0],
      ['cancelled', 9],
      ['terminated', 9],
      ['second', 0],
      ['urgent', 5],
    ])
      runs.push(await join(name, { priority }));
    await runs[2].cancel();
    await s.temporal.workflow.getHandle(runs[3].id).terminate();
    expect((await runs[2].result()).steps.job).toMatchObject({ status: 'cancelled', attempts: 0 });
    s.open('go');
    await runs[0].result();
    expect(s.startedArgs).toEqual(['holder', 'urgent', 'first', 'second', 'low']);
  });

  for (const action of ['cancel', 'terminate']) {
    test(`frees the slot of a run on ${action}, with no worker up too, but only once its job has stopped`, async ({
      s,
      expect,
    }) => {
      const { worker, holder, join } = await onePool(s);
      const next = await join('next');
      await worker.kill();
      s.fault('cancel.before', 'fail-once');
      await s.temporal.workflow.getHandle(holder.id)[action]();
      await s.worker();
      expect([(await next.result()).status, s.peak()]).toEqual(['succeeded', 1]);
    });
  }

  test('frees the slot of a run that lost its guard too', async ({ s, expect }) => {
    const { holder, join } = await onePool(s);
    const next = await join('next');
    await (await s.guardOf(holder.id)).terminate();
    await s.temporal.workflow.getHandle(holder.id).terminate();
    await s.skip('2m');
    expect((await next.result()).status).toBe('succeeded');
  });

  test('keeps the slot of a job that will not stop until it has, and then lets the same run go on', async ({
    s,
    expect,
  }) => {
    s.configure({ pools: { db: 1 }, unreachableTimeout: '1s' });
    s.fault('cancel.before', 'fail');
    await s.worker();
    const run = await s.run({
      job: s.step(endless, { pool: 'db', timeout: '1h' }),
      next: s.step(succeeds, { pool: 'db', needs: 'job', when: 'all_done' }),
    });
    await s.started();
    await s.skip('1h');
    await s.stepWhere(run, ({ error }) => error?.message.includes('may still be running'));
    await s.stepWhere(run, ({ detail }) => detail?.includes('waiting for the pool'), 'next');
    s.remove('faults/cancel.before');
    expect((await run.result()).steps).toMatchObject({ job: { status: 'failed' }, next: { status: 'succeeded' } });
    expect(s.peak()).toBe(1);
  });

  test('takes back the slot of a run that is reset', async ({ s, expect }) => {
    const { holder } = await onePool(s);
    const events = await s.history(holder.id);
    const joined = events.findIndex(
      (event) => event.activityTaskScheduledEventAttributes?.activityType.name === 'sparkwrightJoinPool',
    );
    await s.temporal.workflowService.resetWorkflowExecution({
      namespace: 'default',
      workflowExecution: { workflowId: holder.id },
      workflowTaskFinishEventId: events.slice(0, joined).findLast((event) => event.workflowTaskCompletedEventAttributes)
        .eventId,
      requestId: s.name,
    });
    s.open('go');
    expect((await holder.result()).status).toBe('succeeded');
  });

  test('is not held between attempts, and its wait does not count against the timeout', async ({ s, expect }) => {
    s.configure({ pools: { db: 1 } });
    await s.worker();
    const flaky = await s.runJob(exits(1), { pool: 'db', retries: 1, retryDelay: '1h' });
    await s.stepWhere(flaky, ({ detail }) => detail?.includes('retrying'));
    await s.runJob(waitsFor('go'), { pool: 'db' });
    await s.started(2);
    const waiter = await queued(s, await s.runJob(succeeds, { pool: 'db', timeout: '1h' }));
    expect(await s.timers(waiter.id)).toEqual([]);
    s.open('go');
    expect((await waiter.result()).status).toBe('succeeded');
  });

  test('that the worker does not know is refused before any job starts', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ first: s.step(succeeds), job: s.step(succeeds, { needs: 'first', pool: 'db' }) });
    await expect(run.result()).rejects.toThrow('steps.job.pool: unknown pool "db"');
    expect(s.ledger).toEqual([]);
  });
});

describe.concurrent('maxParallel', () => {
  test("caps a run's jobs, the highest priority first", async ({ s, expect }) => {
    await s.worker();
    const steps = Object.fromEntries(
      [1, 3, 2].map((priority) => [`s${priority}`, job(s, `${priority}`, lingers, { priority })]),
    );
    await (await s.run(steps, { pipeline: { maxParallel: 1 } })).result();
    expect([s.startedArgs, s.peak()]).toEqual([['3', '2', '1'], 1]);
  });

  test('counts the items of its fan-outs along with its other steps', async ({ s, expect }) => {
    await s.worker();
    const work = (started) => {
      if (s.ledger.length === 3) s.open('full');
      return started.until('full').then(lingers);
    };
    const fan = () => job(s, '{{ item }}', work, { forEach: [1, 2, 3, 4] });
    const run = await s.run(
      { left: fan(), right: fan(), plain: job(s, 'plain', work) },
      { pipeline: { maxParallel: 3 } },
    );
    expect([(await run.result()).status, s.ledger.length, s.peak()]).toEqual(['succeeded', 9, 3]);
  });
});
