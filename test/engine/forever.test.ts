import { describe } from 'vitest';
import { endless, test } from '../harness/engine/engine-scenario.js';
import { foreverWorkflowOf } from '../harness/operations.js';

describe.concurrent('a step that runs for ever', () => {
  test('waits longer after each end, up to its limit, says why, and starts afresh after a healthy job', async ({
    s,
    expect,
  }) => {
    await s.worker();
    const program = async (job) => {
      job.print('KeyError: 7');
      if (job.attempt === 5) await job.until('go');
      return 1;
    };
    const run = await s.runJob(program, { forever: true, retryDelay: '1h', maxRetryDelay: '5h' });
    await s.started();
    const id = await foreverWorkflowOf(s, run);
    const hours = async () => (await s.timers(id, 'wait to restart')).map((ms) => ms / 3_600_000);
    await s.stepWhere(
      run,
      ({ detail }) => detail === 'attempt 1 is over: KeyError: 7 (exit code 1); waiting to start the next',
    );
    for (const count of [1, 2, 3, 4]) {
      await expect.poll(hours).toHaveLength(count);
      await s.skip(`${(await hours()).at(-1)}h`);
    }
    await s.started(5);
    await s.skip('10m');
    s.open('go');
    await expect.poll(hours).toEqual([1, 2, 4, 5, 1]);
  });

  test('is stopped when its run is terminated, in its second history too', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob((job) => (job.attempt <= 51 ? 0 : endless(job)), { forever: true, retryDelay: '0s' });
    for (const count of [25, 52]) await s.started(count);
    const id = await foreverWorkflowOf(s, run);
    expect((await s.history(id))[0].workflowExecutionStartedEventAttributes.continuedExecutionRunId).not.toBe('');
    await s.temporal.workflow.getHandle(run.id).terminate();
    await s.nothingLeft();
    await s.temporal.workflow.getHandle(id).result();
    expect([await s.target.running(s), s.ledger.length]).toEqual([[], 52]);
  });
});
