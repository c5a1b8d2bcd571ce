// G3 and G5: how long the engine waits, and what it does then.
import { describe } from 'vitest';
import { endless, test, waitsFor } from '../harness/engine/engine-scenario.js';
import { until } from '../harness/scenario.js';

const waiting = (state) => (job) => {
  job.become({ kind: 'waiting', ...state });
  return job.until('never');
};

describe.concurrent('a timeout', () => {
  test("stops the job by Temporal's own timer, and leaves a retry", async ({ s, expect }) => {
    await s.worker();
    const { job } = (await (await s.runJob(endless, { timeout: '1s', retries: 1, retryDelay: '0s' })).result()).steps;
    expect(job.error.message).toBe('Step "job" failed on attempt 2: timed out after 1s');
    expect([await s.target.running(s), s.peak() <= 1]).toEqual([[], true]);
  });

  test('counts on across a crash of the worker, and does not come early', async ({ s, expect }) => {
    const first = await s.worker();
    const run = await s.run({
      job: s.step(endless, { timeout: '1h' }),
      longer: s.step(waitsFor('go'), { timeout: '2h' }),
    });
    await s.started(2);
    await s.skip('40m');
    await first.kill();
    await s.worker();
    await s.skip('20m');
    await s.stepWhere(run, ({ error }) => error?.message === 'Step "job" failed: timed out after 1h');
    expect(await s.target.running(s)).toHaveLength(1);
    s.open('go');
    expect((await run.result()).steps.longer.status).toBe('succeeded');
  });

  test('gives way to the true result of a job that had ended unseen', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob((job) => job.until('go').then(() => job.output({ n: 1 })), { timeout: '1h' });
    await s.started();
    s.fault('observe.before', 'fail');
    await s.reached('observe.before');
    s.open('go');
    await s.skip('1h');
    await until('the stop', async () => (await s.scheduled(run.id, 'sparkwrightStop')).length);
    s.remove('faults/observe.before');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', outputs: { n: 1 } });
  });

  test('is no success for a job that answers the stop with exit code 0', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob((job) => ((job.onStop = 0), job.until('never')), { timeout: '1h' });
    await s.started();
    s.fault('cancel.after', 'fail-once');
    await s.skip('1h');
    expect((await run.result()).steps.job.error?.message).toBe('Step "job" failed: timed out after 1h');
  });

  const deaf = (job) => (job.attempt === 1 ? ((job.onStop = undefined), job.until('go')) : 0);

  test('holds the retry back until a job that is slow to stop has ended', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(deaf, { timeout: '1h', retries: 1, retryDelay: '0s' });
    const slow = s.service.jobs.get(await s.started());
    await s.skip('1h');
    await until('a repeated stop, or a retry', () => slow.stopRequests > 2 || s.ledger.length > 1);
    s.open('go');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 2 });
    expect(s.peak()).toBe(1);
  });

  test('allows no retry of a job that takes the stop and never ends', async ({ s, expect }) => {
    s.configure({ unreachableTimeout: '1h' });
    await s.worker();
    const run = await s.runJob(deaf, { timeout: '1h', retries: 1, retryDelay: '0s' });
    const stuck = s.service.jobs.get(await s.started());
    await s.skip('1h');
    await until('the stop', () => stuck.stopRequests);
    await s.skip('1h');
    const { job } = (await run.result()).steps;
    expect(job).toMatchObject({ status: 'failed', attempts: 1 });
    expect(job.error.message).toContain('the job may still be running: it has not ended since it was told to');
    s.open('go');
    await s.nothingLeft();
  });
});

describe.concurrent('a job that has not started', () => {
  test('is stopped at its startTimeout, which counts on across a crash and spares one that runs', async ({
    s,
    expect,
  }) => {
    const first = await s.worker();
    const run = await s.run({
      job: s.step(waiting({ reason: 'the queue is full' }), { startTimeout: '1h' }),
      started: s.step((job) => (job.print('up'), job.until('go')), { startTimeout: '1h' }),
    });
    await s.stepWhere(run, ({ detail }) => detail === 'the queue is full');
    await s.stepWhere(run, ({ lastLine }) => lastLine === 'up', 'started');
    await s.skip('40m');
    await first.kill();
    await s.worker();
    await s.skip('20m');
    const { error } = await s.stepWhere(run, ({ status }) => status === 'failed');
    expect(error.message).toBe('Step "job" failed: the job did not start within 1h: the queue is full');
    expect(await s.target.running(s)).toHaveLength(1);
    s.open('go');
    expect((await run.result()).steps.started.status).toBe('succeeded');
  });

  test('is given up after a minute of doubt, and a plain wait never is', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({
      job: s.step(waiting({ reason: 'the image cannot be pulled', outlook: 'doubtful' })),
      queued: s.step(waiting({ reason: 'the queue is full' })),
    });
    await s.stepWhere(run, ({ detail }) => detail === 'the image cannot be pulled');
    await s.skip('61s');
    await s.stepWhere(run, ({ error }) => error?.message === 'Step "job" failed: the image cannot be pulled');
    await s.skip('30d');
    await s.stepWhere(run, ({ detail }) => detail === 'the queue is full', 'queued');
    s.service.running[0].exit(0);
    expect((await run.result()).steps.queued.status).toBe('succeeded');
  });
});

test.concurrent('a status that cannot be read for a day only delays its step', async ({ s, expect }) => {
  await s.worker();
  const run = await s.runJob((job) => job.until('go').then(() => job.output({ rows: 1 })), { retries: 1 });
  await s.started();
  s.fault('observe.before', 'fail');
  await s.stepWhere(run, ({ detail }) => detail?.includes('injected fault at observe.before'));
  s.open('go');
  await s.skip('1d');
  await s.reached('observe.before', s.lines('reached/observe.before').length + 1);
  s.remove('faults/observe.before');
  expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { rows: 1 } });
  expect(await s.scheduled(run.id, 'sparkwrightStop')).toEqual([]);
});
