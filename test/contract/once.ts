// G1 and G2: one attempt is one job, and a job outlives its worker.
import { until } from '../harness/scenario.js';

const GATED = `echo '::output::{"before": 1}'; await go; echo '::output::{"after": 2}'`;

export const leavesJobToNext = (test, signal) =>
  test(`${signal} of the worker leaves the job to the next, and spends no retry`, async ({ s, expect }) => {
    if (signal === 'SIGKILL') s.takeOverSoon();
    const first = await s.worker();
    const run = await s.runJob(GATED, { retries: 2 });
    const key = await s.seenRunning();
    expect((await first.stop(signal)).code).toBe(signal === 'SIGTERM' ? 0 : signal);
    expect(await s.target.running(s)).toEqual([key]);

    await s.worker();
    s.write('go');
    const { steps } = await run.result();
    expect(steps.job).toMatchObject({
      status: 'succeeded',
      attempts: 1,
      jobId: key,
      outputs: { before: 1, after: 2 },
    });
    expect(s.ledger).toEqual([key]);
    await s.nothingLeft();
  });

export const findsAcceptedJob = (test, fault, what) =>
  test(`a submit is accepted and ${what}: the repeat finds that job`, async ({ s, expect }) => {
    if (fault === 'SIGKILL') s.takeOverSoon();
    s.fault('submit.after', fault);
    await s.worker({ faulty: true });
    const run = await s.runJob(`echo '::output::{"rows": 7}'`, { retries: 2 });
    await s.reached('submit.after');
    if (fault === 'SIGKILL') await s.worker();
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { rows: 7 } });
    expect(s.ledger).toHaveLength(1);
  });

export function startedOnce(test) {
  leavesJobToNext(test, 'SIGTERM');
  findsAcceptedJob(test, 'fail-once', 'its reply is lost');

  test('jobs that end while no worker is up give their true results, even past their timeout', async ({
    s,
    expect,
  }) => {
    s.takeOverSoon();
    s.useClock();
    const worker = await s.worker();
    const run = await s.run({
      good: s.step(GATED),
      bad: s.step('await go; exit 3'),
      late: s.step(GATED, { timeout: '1h', outputs: ['after'] }),
    });
    await s.started(3);
    await worker.stop('SIGKILL');
    s.write('go');
    await until('the jobs to end', async () => (await s.target.running(s)).length === 0);
    await s.skip('1h');

    await s.worker();
    expect((await run.result()).steps).toMatchObject({
      good: { status: 'succeeded', outputs: { before: 1, after: 2 } },
      bad: { status: 'failed', ...(!s.target.lacksExitCodes && { exitCode: 3 }) },
      late: { status: 'succeeded', outputs: { after: 2 } },
    });
    expect(s.ledger).toHaveLength(3);
  });

  test('a worker that wakes from SIGSTOP does not stop the job that another took over', async ({ s, expect }) => {
    s.takeOverSoon();
    const stalled = await s.worker({ willStall: true });
    const run = await s.runJob('echo watched; await taken; echo taken over; await go');
    const key = await s.seenRunning();
    await s.stepWhere(run, (step) => step.lastLine === 'watched');
    stalled.signal('SIGSTOP');
    await s.worker();
    s.write('taken');
    await s.stepWhere(run, (step) => step.lastLine === 'taken over');

    s.remove('reached/watch.ended');
    stalled.signal('SIGCONT');
    // It has learnt that the job is another's, and done whatever it does about that.
    await s.reached('watch.ended');
    expect((await stalled.stop()).code).toBe(0);
    expect(await s.target.running(s)).toEqual([key]);
    s.write('go');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect(s.ledger).toEqual([key]);
  });

  test('a worker that stalls before its submit starts nothing after the job is released', async ({ s, expect }) => {
    s.takeOverSoon();
    s.fault('blind');
    s.fault('submit.before', 'SIGSTOP');
    const stalled = await s.worker({ willStall: true });
    const run = await s.runJob('true');
    await s.reached('submit.before');
    await s.worker();
    expect((await run.result()).status).toBe('succeeded');
    await s.nothingLeft();

    stalled.signal('SIGCONT');
    await s.reached('submit.returned');
    await stalled.stop();
    expect(s.ledger).toHaveLength(1);
    expect(await s.target.running(s)).toEqual([]);
  });

  test('a retry is a new job with a new name', async ({ s, expect }) => {
    await s.worker();
    const script = 'echo "run $SPARKWRIGHT_JOB_ID"; [ "$(wc -l <"$SHARED/ledger")" -gt 1 ]';
    const run = await s.runJob(script, { retries: 1, retryDelay: '100ms' });
    const { steps } = await run.result();
    const [first, second] = s.ledger;
    expect(second).not.toBe(first);
    expect(steps.job).toMatchObject({ status: 'succeeded', attempts: 2, jobId: second });
    expect(await s.logs(run, 'job', { attempt: 1 })).toEqual([`run ${first}`]);
  });
}
