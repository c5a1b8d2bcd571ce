// G3: cancel, timeout and terminate each stop the job, and confirm it.
import { until } from '../harness/scenario.js';

export const stopsOnceWorkerIsUp = (test, action) =>
  test(`${action} while no worker is up stops the job once one is`, async ({ s, expect }) => {
    s.takeOverSoon();
    const worker = await s.worker();
    const run = await s.runJob('await never');
    await s.started();
    await worker.stop('SIGKILL');
    await s.temporal.workflow.getHandle(run.id)[action]();
    await s.worker();
    expect((await run.result()).status).toBe('cancelled');
    await (await s.guardOf(run.id)).result();
    expect(await s.target.existing(s)).toEqual([]);
    expect(await s.target.running(s)).toEqual([]);
    expect(s.ledger).toHaveLength(1);
  });

export function nothingLeftBehind(test) {
  test('cancel stops a job that ignores SIGTERM, and one that answers it with exit code 0', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({
      deaf: s.step('trap "" TERM; touch "$SHARED/deaf"; await never'),
      polite: s.step('trap "exit 0" TERM; touch "$SHARED/polite"; await never', { retries: 2 }),
      later: s.step('true', { needs: ['deaf'], when: 'all_done' }),
    });
    await until('the traps', () => s.has('deaf') && s.has('polite'));
    await run.cancel();
    const { status, steps } = await run.result();
    expect(await s.target.running(s)).toEqual([]);
    expect([status, ...Object.values(steps).map((step) => step.status)]).toEqual(Array(4).fill('cancelled'));
    expect(s.ledger).toHaveLength(2);
    await s.nothingLeft();
  });

  for (const [point, jobs] of [
    ['submit.before', 0],
    ['submit.after', 1],
  ]) {
    test(`cancel while the worker is stalled at ${point}`, async ({ s, expect }) => {
      s.fault('blind');
      s.fault(point, 'hold');
      const worker = await s.worker({ faulty: true });
      const run = await s.runJob('await never');
      await s.reached(point);
      if (jobs) await s.started();
      await run.cancel();
      expect((await run.result()).status).toBe('cancelled');

      s.remove(`faults/${point}`);
      await s.reached('submit.returned');
      await s.nothingLeft();
      await worker.stop();
      expect(await s.target.running(s)).toEqual([]);
      expect(s.ledger).toHaveLength(jobs);
    });
  }

  stopsOnceWorkerIsUp(test, 'cancel');

  test('after terminate, the guard stops exactly the jobs that were left', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ first: s.step('true'), job: s.step('await never', { needs: ['first'] }) });
    const bystander = await s.runJob('await never');
    await s.started(3);
    await until('both to run', async () => (await s.target.running(s)).length === 2);
    const { jobId } = (await run.status()).steps.job;
    await s.temporal.workflow.getHandle(run.id).terminate('by hand');
    expect(await (await s.guardOf(run.id)).result()).toMatchObject({
      cleaned: expect.arrayContaining([jobId]),
      left: [],
    });
    expect(await s.target.running(s)).toEqual([(await bystander.status()).steps.job.jobId]);
    expect((await run.status()).error.message).toBe('the run was terminated: by hand');
  });

  test('a restart of the worker does not restart the timeout', async ({ s, expect }) => {
    s.useClock();
    const first = await s.worker();
    const run = await s.runJob('echo working; await never', { timeout: '1h' });
    await s.stepWhere(run, (step) => step.lastLine === 'working');
    await s.skip('40m');
    await first.stop();
    await s.worker();
    await s.skip('20m');
    const { steps } = await run.result();
    expect(steps.job.error.message).toMatch(/^Step "job" failed: timed out after 1h\nLast log lines:\n {2}working/);
    expect(await s.target.running(s)).toEqual([]);

    // One timer, set with the job.
    const events = await s.history(run.id);
    const stop = events.findIndex(
      (event) => event.activityTaskScheduledEventAttributes?.activityType.name === 'sparkwrightStop',
    );
    const timers = events.slice(0, stop).flatMap((event) => event.timerStartedEventAttributes ?? []);
    expect(timers).toHaveLength(1);
    expect(Number(timers[0].startToFireTimeout.seconds)).toBeLessThanOrEqual(3600);
  });

  test('a job that cannot start within startTimeout fails, saying what it waited for', async ({ s, expect }) => {
    s.useClock();
    await s.worker();
    s.fault('submit.before', 'fail');
    const run = await s.runJob('true', { startTimeout: '1h' });
    await s.stepWhere(run, (step) => step.detail?.includes('injected fault'));
    await s.skip('1h');
    const { steps } = await run.result();
    expect(steps.job.error.message).toContain('the job did not start within 1h: injected fault at submit.before');
    expect(s.ledger).toEqual([]);
    await s.nothingLeft();
  });

  test('a stop that fails is repeated, and the run says that the job may still be running', async ({ s, expect }) => {
    s.fault('cancel.before', 'fail');
    await s.worker({ faulty: true });
    const run = await s.runJob('await never');
    await s.started();
    await run.cancel();
    await s.reached('cancel.before', 3);
    expect((await s.stepWhere(run, (step) => step.detail?.includes('may still be running'))).status).toBe('running');
    s.remove('faults/cancel.before');
    expect((await run.result()).steps.job).toMatchObject({ status: 'cancelled' });
    expect(await s.target.running(s)).toEqual([]);
  });

  test('a stop that never works ends the step with no retry, and the guard goes on trying', async ({ s, expect }) => {
    s.configure({ unreachableTimeout: '2s' });
    s.useClock();
    await s.worker();
    s.fault('cancel.before', 'fail');
    const run = await s.runJob('await never', { timeout: '1h', retries: 1, retryDelay: '0s' });
    const key = await s.seenRunning();
    await s.skip('1h');
    const { job } = (await run.result()).steps;
    expect(job).toMatchObject({ status: 'failed', attempts: 1 });
    expect(job.error.message).toContain('timed out after 1h; the job may still be running');
    expect(await s.target.running(s)).toEqual([key]);
    s.remove('faults/cancel.before');
    expect(await (await s.guardOf(run.id)).result()).toEqual({ cleaned: [key], left: [] });
    expect(await s.target.running(s)).toEqual([]);
  });

  test("sweep removes a job that lost its guard too, and no live run's or other deployment's", async ({
    s,
    expect,
  }) => {
    await s.worker();
    const lost = await s.runJob('await never');
    const orphan = await s.seenRunning();
    await s.runJob('await never');
    const live = await s.seenRunning(2);
    await (await s.guardOf(lost.id)).terminate();
    await s.temporal.workflow.getHandle(lost.id).terminate();

    const other = s.configure({ deployment: `${s.name}-other` }, 'other.yaml');
    expect((await s.cli(['sweep', '--json', '--config', other])).json.orphans).toEqual([]);
    expect((await s.cli(['sweep', '--json', '--dry-run'])).json.orphans).toMatchObject([
      { jobId: orphan, action: 'found' },
    ]);
    expect(await s.target.running(s)).toHaveLength(2);
    const swept = await s.cli(['sweep', '--json']);
    expect([swept.code, swept.json.orphans]).toMatchObject([0, [{ jobId: orphan, run: lost.id, action: 'removed' }]]);
    expect(await s.target.existing(s)).toEqual([live]);
    expect(await s.target.running(s)).toEqual([live]);
  });
}
