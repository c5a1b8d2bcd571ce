import { describe } from 'vitest';
import { exits, test } from '../harness/engine/engine-scenario.js';

const EVICTED = { kind: 'failed', cause: 'evicted', disrupted: true };

describe.concurrent('retries', () => {
  test('back off, and stop at their number', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(exits(1), { retries: 3, retryDelay: '100ms', retryBackoff: 3, maxRetryDelay: '500ms' });
    expect((await run.result()).steps.job).toMatchObject({ status: 'failed', attempts: 4 });
    expect(await s.timers(run.id, 'wait to retry')).toEqual([100, 300, 500]);
    expect(new Set(s.ledger).size).toBe(4);
  });

  test('are not spent on the first two disruptions, and are on any after those', async ({ s, expect }) => {
    await s.worker();
    const fields = { retries: 1, retryDelay: '0s' };
    const { steps } = await (
      await s.run({
        evicted: s.step(() => EVICTED, fields),
        mixed: s.step(({ attempt }) => [EVICTED, 1, EVICTED, 0][attempt - 1], fields),
      })
    ).result();
    expect(steps).toMatchObject({
      evicted: { status: 'failed', attempts: 4 },
      mixed: { status: 'succeeded', attempts: 4 },
    });
    expect(s.ledger).toHaveLength(8);
  });

  test('are not made for a mistake that cannot heal', async ({ s, expect }) => {
    await s.worker();
    const hopeless = () => ({ kind: 'waiting', reason: 'no such image', outlook: 'hopeless' });
    const { job } = (await (await s.runJob(hopeless, { retries: 3, retryDelay: '0s' })).result()).steps;
    expect(job).toMatchObject({ status: 'failed', error: { message: expect.stringContaining('no such image') } });
    expect([s.ledger.length, await s.target.running(s)]).toEqual([1, []]);
  });

  test('come when their wait is over, unless the run is cancelled first', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(exits(1), { retries: 2, retryDelay: '1h' });
    await s.stepWhere(run, (step) => step.detail === 'attempt 1 failed: exit code 1; retrying after 1h');
    await expect.poll(() => s.timers(run.id, 'wait to retry')).toHaveLength(1);
    await s.skip('1h');
    await s.stepWhere(run, (step) => step.detail === 'attempt 2 failed: exit code 1; retrying after 1h');
    await run.cancel();
    expect(await run.result()).toMatchObject({
      status: 'cancelled',
      steps: { job: { status: 'cancelled', attempts: 2 } },
    });
    expect(s.ledger).toHaveLength(2);
  });
});
