// A job's own end stands, whatever becomes of its log, and is told once.
import { Runtime } from '@temporalio/worker';
import { describe, vi } from 'vitest';
import { endless, succeeds, test } from '../harness/engine/engine-scenario.js';
import { foreverWorkflowOf, hookServer } from '../harness/operations.js';

const RETRIED = { retries: 2, retryDelay: '0s' };

describe.concurrent('a job that succeeded', () => {
  test('is not run again because its log cannot be read', async ({ s, expect }) => {
    s.configure({ unreachableTimeout: '1s' });
    s.fault('logs.before', 'fail');
    await s.worker();
    const run = await s.runJob((job) => job.output({ n: 1 }), { outputs: ['n'], ...RETRIED });
    const { job } = (await run.result()).steps;
    expect([job.error.message, s.ledger.length]).toEqual([
      expect.stringMatching(/job succeeded.*could not be read/),
      1,
    ]);
  });

  test('is not run again because its log has lost the line', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob((job) => job.print('what rotation left'), { outputs: ['n'], ...RETRIED });
    expect([(await run.result()).status, s.ledger.length]).toEqual(['failed', 1]);
  });
});

describe.concurrent("a secret that is taken out of the worker's file", () => {
  test('leaves each live job its own result, and its log unread', async ({ s, expect }) => {
    s.configure({ secrets: { key: { file: s.write('key', 'swordfish') } } });
    const first = await s.worker();
    const leaky = (end) => async (job) => {
      const key = job.env('KEY');
      await job.until('go');
      job.print(`key ${key}`);
      job.output({ n: 1 });
      return end && { kind: 'failed', exitCode: end, cause: `${key} was refused` };
    };
    const env = { KEY: { secret: 'key' } };
    const run = await s.run({
      good: s.step(leaky(0), { env }),
      bad: s.step(leaky(3), { env }),
      needy: s.step(leaky(0), { env, outputs: ['n'], ...RETRIED }),
    });
    await s.started(3);
    await first.stop();
    s.configure({ unreachableTimeout: '1s' });
    await s.worker();
    s.open('go');
    expect((await run.result()).steps).toMatchObject({
      good: { status: 'succeeded', detail: expect.stringContaining('the log was not read') },
      bad: { status: 'failed', exitCode: 3 },
      needy: { attempts: 1, error: { message: expect.stringMatching(/the job succeeded.*the log was not read/) } },
    });
    expect(await s.stored(run.id)).not.toMatch(/swordfish|may still be running/);
  });
});

describe.concurrent('a step that runs for ever', () => {
  test('sends ten retry alerts in an hour, and more in the next', async ({ s, expect }) => {
    const hook = await hookServer(s);
    s.configure({ channels: { ops: { type: 'webhook', url: hook.url } } });
    await s.worker();
    const program = (job) => (job.attempt === 13 ? job.until('go') : job.attempt === 14 ? endless(job) : 1);
    const run = await s.runJob(
      program,
      { forever: true, retryDelay: '0s' },
      { pipeline: { alerts: { retry: 'ops' } } },
    );
    await s.started(13);
    await s.skip('1h');
    s.open('go');
    await s.started(14);
    const children = (await s.history(await foreverWorkflowOf(s, run))).filter(
      (event) => event.startChildWorkflowExecutionInitiatedEventAttributes?.workflowType.name === 'sparkwrightAlert',
    );
    expect(children).toHaveLength(11);
    const attempts = () => hook.taken.map(({ attempt }) => attempt).sort((a, b) => a - b);
    await expect.poll(attempts).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 13]);
  });
});

// These change what the whole process shares.
describe('two workers', () => {
  test('each give the whole log of a job that one of them released', async ({ s, expect }) => {
    const first = await s.worker();
    const lines = Array.from({ length: 3000 }, (_, index) => `${index} ${'x'.repeat(400)}`);
    const run = await s.runJob((job) => lines.forEach(job.print));
    await run.result();
    await s.nothingLeft();
    vi.stubEnv('SPARKWRIGHT_HOME', s.path('other-home'));
    await s.worker({ identity: 'the other' }).finally(() => vi.unstubAllEnvs());
    for (let round = 0; round < 6; round++) expect((await s.logs(run)).length).toBe(lines.length);
    expect(await s.logs(run)).toEqual(lines);

    await first.stop();
    expect([(await s.logs(run)).at(-1), s.notices.at(-1)]).toEqual([
      lines.at(-1),
      expect.stringContaining('No worker gave'),
    ]);
  });
});

describe("a job's end", () => {
  function endsOf(run, log) {
    const ends = log.mock.calls.filter(([, message, meta]) => message === 'The job has ended' && meta.run === run.id);
    return ends.map(([, , { outcome }]) => outcome);
  }

  test('is logged once, though the workflow task after it is tried again', async ({ s, expect, onTestFinished }) => {
    const log = vi.spyOn(Runtime.instance().logger, 'log');
    onTestFinished(() => log.mockRestore());
    let failures = 0;
    const codec = {
      decode: async (payloads) => payloads,
      async encode(payloads) {
        const isRelease = payloads.some(({ data }) => Buffer.from(data ?? '').includes('{"attempts":['));
        if (isRelease && !failures++) throw new Error('a fault that the test made');
        return payloads;
      },
    };
    await s.worker({ dataConverter: { payloadCodecs: [codec] } });
    const run = await s.runJob(succeeds);
    await run.result();
    expect([failures > 1, endsOf(run, log)]).toEqual([true, ['succeeded']]);
  });

  test('is logged once if the run is terminated before its release has begun', async ({
    s,
    expect,
    onTestFinished,
  }) => {
    const log = vi.spyOn(Runtime.instance().logger, 'log');
    onTestFinished(() => log.mockRestore());
    const released = { isHeld: true };
    const execute = (context) => async (input, next) => {
      if (context.info.activityType === 'sparkwrightRelease' && released.isHeld) throw new Error('held by the test');
      return next(input);
    };
    await s.worker({ interceptors: { activity: [(context) => ({ inbound: { execute: execute(context) } })] } });
    const run = await s.run({ job: s.step(succeeds), held: s.step(endless, { needs: 'job' }) });
    await s.started(2);
    expect(endsOf(run, log)).toEqual([]);
    await s.temporal.workflow.getHandle(run.id).terminate();
    released.isHeld = false;
    await (await s.guardOf(run.id)).result();
    expect(endsOf(run, log)).toEqual(['succeeded', 'cancelled']);
  });

  for (const point of ['release.before', 'release.after'])
    test(`is logged once if the run is terminated at ${point}`, async ({ s, expect, onTestFinished }) => {
      const log = vi.spyOn(Runtime.instance().logger, 'log');
      onTestFinished(() => log.mockRestore());
      s.fault(point, 'hold-once');
      await s.worker();
      const run = await s.run({ job: s.step(succeeds), held: s.step(endless, { needs: 'job' }) });
      await Promise.all([s.reached(point), s.started(2)]);
      await s.temporal.workflow.getHandle(run.id).terminate();
      await (await s.guardOf(run.id)).result();
      s.fault(`${point}.go`);
      expect(endsOf(run, log)).toEqual(['succeeded', 'cancelled']);
    });

  test('is logged once if its release passes to another worker', async ({ s, expect, onTestFinished }) => {
    const log = vi.spyOn(Runtime.instance().logger, 'log');
    onTestFinished(() => log.mockRestore());
    s.fault('release.before', 'SIGKILL');
    await s.worker();
    const run = await s.runJob(succeeds);
    await s.reached('release.before');
    await s.worker();
    await (await s.guardOf(run.id)).result();
    expect(endsOf(run, log)).toEqual(['succeeded']);
  });

  for (const how of ['cancel', 'terminate'])
    test(`is logged once after a ${how}, which its watcher sees too`, async ({ s, expect, onTestFinished }) => {
      const log = vi.spyOn(Runtime.instance().logger, 'log');
      onTestFinished(() => log.mockRestore());
      await s.worker();
      const run = await s.runJob(endless);
      await s.started();
      await s.temporal.workflow.getHandle(run.id)[how]();
      await s.nothingLeft();
      await (await s.guardOf(run.id)).result();
      await s.reached('watch.ended');
      expect(endsOf(run, log)).toEqual(['cancelled']);
    });
});
