// G4, G5 and G9: the status is true, a failed call only delays, and a failure explains itself.
import { setTimeout as sleep } from 'node:timers/promises';
import { NOT_APPLICABLE } from '../harness/skip-reporter.js';

export function outlastsOutage(test) {
  test('the status cannot be read for two minutes: the step waits, says why, and ends as the job did', async ({
    s,
    expect,
  }) => {
    await s.worker({ faulty: true });
    const run = await s.runJob(`await go; echo '::output::{"rows": 1}'`, { retries: 1 });
    await s.started();
    s.fault('observe.before', 'fail');
    await s.reached('observe.before');
    s.write('go');
    // The outage itself, not a wait for something.
    await sleep(120_000);
    const { job } = (await run.status()).steps;
    expect(job).toMatchObject({
      status: 'running',
      detail: expect.stringContaining('injected fault at observe.before'),
    });
    s.remove('faults/observe.before');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { rows: 1 } });
  });
}

export function trueStatus(test, target) {
  test('the exit code decides, whatever the log says', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({
      alarming: s.step('echo "Exception in thread \\"main\\" java.lang.OutOfMemoryError" >&2'),
      cheerful: s.step('echo SUCCEEDED; echo "KeyError: 42" >&2; exit 7'),
      skipped: s.step('exit 99', { skipOnExitCode: 99, retries: 1, retryDelay: '0s' }),
      silent: s.step('true', { outputs: ['rows'] }),
    });
    const { status, steps } = await run.result();
    const hasCodes = !s.target.lacksExitCodes;
    expect(status).toBe('failed');
    expect(steps).toMatchObject({
      alarming: { status: 'succeeded' },
      cheerful: { status: 'failed', ...(hasCodes && { exitCode: 7 }) },
      skipped: hasCodes ? { status: 'skipped', attempts: 1 } : { status: 'failed', attempts: 2 },
      silent: { status: 'failed', error: { message: expect.stringContaining('the output "rows" was not seen') } },
    });
    const [cause, ...rest] = steps.cheerful.error.message.split('\n');
    expect(cause).toMatch(
      new RegExp(`^Step "cheerful" failed: KeyError: 42 \\(${hasCodes ? 'exit code 7' : '[^(]*fail[^(]*'}\\)$`),
    );
    expect(rest).toContain('  SUCCEEDED');
    expect(rest).toContainEqual(expect.stringContaining(`Full log: sparkwright logs ${run.id} cheerful`));
  });

  test('a job that vanished has failed, and does not run again', async ({ s, expect, skip }) => {
    skip(Boolean(target.cannotVanish), NOT_APPLICABLE + target.cannotVanish);
    s.takeOverSoon();
    const worker = await s.worker();
    const run = await s.runJob('echo up; await never');
    await s.stepWhere(run, (step) => step.lastLine === 'up');
    await worker.stop('SIGKILL');
    await s.target.vanish(s, s.ledger[0]);
    await s.worker();
    expect((await run.result()).steps.job.error.message).toMatch(/^Step "job" failed: the \w+ vanished/);
    expect(s.ledger).toHaveLength(1);
  });

  test('a job that vanished before any heartbeat told of it does not run again', async ({ s, expect, skip }) => {
    skip(Boolean(target.cannotVanish), NOT_APPLICABLE + target.cannotVanish);
    s.takeOverSoon();
    s.fault('submit.after', 'SIGKILL');
    await s.worker({ faulty: true });
    const run = await s.runJob('await never');
    await s.reached('submit.after');
    await s.target.vanish(s, await s.started());
    await s.worker();
    expect((await run.result()).steps.job.error.message).toContain('vanished');
    expect(s.ledger).toHaveLength(1);
  });

  test('when events go silent, the state is read afresh', async ({ s, expect, skip }) => {
    skip(Boolean(target.lacksEvents), `${NOT_APPLICABLE}the target sends no events`);
    s.fault('silent-events');
    await s.worker({ faulty: true });
    const run = await s.runJob('echo up; await go');
    await s.stepWhere(run, (step) => step.lastLine === 'up');
    s.remove('reached/silent-events');
    s.write('go');
    expect((await run.result()).status).toBe('succeeded');
    // The target did tell of the end, and the worker was kept from hearing it.
    await expect.poll(() => s.lines('reached/silent-events')).toContain(s.ledger[0]);
  });

  test('calls that fail before and after a job only delay it', async ({ s, expect }) => {
    for (const point of ['site.before', 'submit.before', 'release.before']) s.fault(point, 'fail');
    await s.worker({ faulty: true });
    const run = await s.runJob('true');
    for (const point of ['site.before', 'submit.before']) {
      await s.stepWhere(run, (step) => step.detail?.includes(`injected fault at ${point}`));
      s.remove(`faults/${point}`);
    }
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    s.remove('faults/release.before');
    await s.nothingLeft();
    expect(s.ledger).toHaveLength(1);
  });

  test('heartbeats carry the handle, the state and the latest log line', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob('echo one; echo two; await never');
    await s.stepWhere(run, (step) => step.lastLine === 'two');
    const [activity] = (await s.temporal.workflow.getHandle(run.id).describe()).raw.pendingActivities;
    const beat = JSON.parse(Buffer.from(activity.heartbeatDetails.payloads[0].data).toString());
    expect(beat).toMatchObject({ version: 1, handle: { version: 1 }, state: 'running', lastLine: 'two' });
  });
}
