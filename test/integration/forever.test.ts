import { describe } from 'vitest';
import { foreverWorkflowOf } from '../harness/operations.js';
import { testOn, until } from '../harness/scenario.js';
import { causeOf } from '../harness/sql-probe.js';

const test = testOn();
const TRY = '$(wc -l <"$SHARED/ledger")';

describe.concurrent('a step that runs for ever', () => {
  test('is restarted 120 times with no history growing, and then stopped with time to finish', async ({
    s,
    expect,
  }) => {
    s.configure({ target: { stopTimeout: '60s' }, pools: { streams: 1 } });
    s.takeOverSoon();
    const worker = await s.worker();
    const finish = 'touch "$SHARED/told"; await finished; touch "$SHARED/done"; exit 0';
    const script = `[ ${TRY} -gt 120 ] || exit $((${TRY} % 2)); trap '${finish}' TERM; echo up; await never`;
    const run = await s.runJob(script, { forever: true, retryDelay: '0s', pool: 'streams' });
    await s.started(10);
    const { length } = await s.history(run.id);
    for (const count of [30, 50, 70]) await s.started(count);
    await worker.stop('SIGKILL');
    await s.worker();
    for (const count of [90, 110, 121]) await s.started(count);
    const step = await s.stepWhere(run, ({ lastLine }) => lastLine === 'up');
    expect(step).toMatchObject({ status: 'running', attempts: 121, jobId: s.ledger[120] });
    expect(new Set(s.ledger).size).toBe(121);
    expect((await s.history(run.id)).length).toBe(length);
    const events = await s.history(await foreverWorkflowOf(s, run));
    expect(events[0].workflowExecutionStartedEventAttributes.continuedExecutionRunId).not.toBe('');
    expect(events.length).toBeLessThan(1500);
    expect(await s.logs(run)).toEqual(['up']);
    await expect(s.logs(run, 'job', { attempt: 3 })).rejects.toThrow('keeps its logs from attempt 101 on');

    await run.cancel();
    await until('the signal', () => s.has('told'));
    expect((await run.status()).status).toBe('running');
    s.write('finished');
    expect(await run.result()).toMatchObject({
      status: 'cancelled',
      steps: { job: { status: 'cancelled', attempts: 121 } },
    });
    expect([s.has('done'), s.ledger.length]).toEqual([true, 121]);
    await s.nothingLeft();
  });

  test('ends on a mistake that cannot heal, or on an exit code that says to', async ({ s, expect }) => {
    s.configure({ targets: { broken: { type: 'spark-submit', binary: '/absent/spark-submit' } } });
    await s.worker();
    const run = await s.run({
      done: s.step('exit 99', { target: 'main', forever: true, skipOnExitCode: 99 }),
      broken: s.step('true', { target: 'broken', forever: true }),
      after: s.step('true', { target: 'main', needs: ['broken'], when: 'all_failed' }),
    });
    const { status, steps } = await run.result();
    expect([status, steps.done.status, steps.after.status]).toEqual(['failed', 'skipped', 'succeeded']);
    expect(causeOf(steps.broken)).toContain('/absent/spark-submit was not found');
  });
});
