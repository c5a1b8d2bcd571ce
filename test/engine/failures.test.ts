// A failure is data: each way to fail has its code, and its cause apart from its message.
import { Runtime } from '@temporalio/worker';
import { describe, vi } from 'vitest';
import { PermanentError } from '../../src/backends/contract/errors.js';
import { sweep } from '../../src/worker/sweep.js';
import { endless, exits, succeeds, test } from '../harness/engine/engine-scenario.js';
import { until } from '../harness/scenario.js';

/** Changes each back end that the scenario's workers open. */
function alterBackEnd(s, changes) {
  const open = s.service.backend.bind(s.service);
  s.service.backend = (target) => {
    const backend = open(target);
    return { ...backend, ...changes(backend) };
  };
}

const errorOf = async (run) => (await run.result()).steps.job.error;

describe.concurrent('a failure', () => {
  const CASES = {
    job_failed: [exits(3), {}, 'exit code 3'],
    disrupted: [() => ({ kind: 'failed', cause: 'evicted', disrupted: true }), { disruptionRetries: 0 }, 'evicted'],
    missing_output: [succeeds, { outputs: ['rows'] }, /rows/],
    job_lost: [() => ({ kind: 'missing', cause: 'it vanished' }), {}, 'it vanished'],
    launch_failed: [() => ({ kind: 'waiting', reason: 'no such image', outlook: 'hopeless' }), {}, 'no such image'],
  };
  for (const [code, [program, fields, cause]] of Object.entries(CASES))
    test(`has the code ${code}`, async ({ s, expect }) => {
      await s.worker();
      const error = await errorOf(await s.runJob(program, fields));
      expect(error).toMatchObject({ code, cause: expect.stringMatching(cause), step: 'job', attempt: 1 });
      expect(error.message.split('\n')[0]).toBe(`Step "job" failed: ${error.cause}`);
    });

  test('has the code timeout', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless, { timeout: '1h' });
    await s.started();
    await s.skip('1h');
    expect(await errorOf(run)).toMatchObject({ code: 'timeout', cause: 'timed out after 1h' });
  });

  test('has the code start_timeout, and says what was being retried', async ({ s, expect }) => {
    s.fault('submit.before', 'fail');
    await s.worker();
    const run = await s.runJob(succeeds, { startTimeout: '1h' });
    await s.stepWhere(run, ({ detail }) => detail === 'injected fault at submit.before; trying again');
    await s.skip('1h');
    const cause = 'the job did not start within 1h: injected fault at submit.before';
    expect(await errorOf(run)).toMatchObject({ code: 'start_timeout', cause });
  });

  test('has the code invalid_input for a template that only a worker can render', async ({ s, expect }) => {
    await s.worker();
    const job = s.step(succeeds, { needs: 'first', spark: { args: ['{{ steps.first.outputs.absent }}'] } });
    expect((await errorOf(await s.run({ first: s.step(succeeds), job }))).code).toBe('invalid_input');
  });

  test('keeps a cause that looks like one of our messages, through an item and a child run', async ({ s, expect }) => {
    await s.worker();
    const cause = 'Step "other" failed: no worker came; trying again';
    const fails = (job) => {
      job.print('');
      job.print('the last line');
      return { kind: 'failed', cause };
    };
    s.write('inner.yaml', { name: 'inner', steps: { each: s.step(fails, { forEach: ['a'] }) } });
    const report = await (await s.run({ job: { pipeline: 'inner.yaml' } })).result();
    const inner = await s.client.get(report.steps.job.jobId).status();
    expect(inner.steps.each.error).toMatchObject({ code: 'job_failed', cause, step: 'each[0]' });
    expect(inner.error).toMatchObject({ code: 'step_failed', cause, step: 'each[0]' });
    expect(report.steps.job.error).toMatchObject({
      code: 'other_run_failed',
      cause: `the run ${inner.id} did not succeed: Step "each[0]" failed: ${cause}`,
      logLines: expect.arrayContaining(['the last line']),
    });
  });

  test('of a run that was terminated has that code', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless);
    await s.started();
    await s.temporal.workflow.getHandle(run.id).terminate('by a test');
    expect((await run.result()).error).toMatchObject({
      code: 'terminated',
      cause: 'the run was terminated: by a test',
    });
  });
});

describe("a back end's bug", () => {
  const slip = () => undefined.length;
  const BUG = /the back end has a bug: TypeError: Cannot read properties of undefined.*, at .*failures\.test\.ts/;

  for (const call of ['site', 'submit'])
    test(`in ${call} fails the step at once, with its place, and spends no retry`, async ({ s, expect }) => {
      alterBackEnd(s, () => ({ [call]: slip }));
      await s.worker();
      const { steps } = await (await s.runJob(succeeds, { retries: 3 })).result();
      expect(steps.job).toMatchObject({
        attempts: 1,
        error: { code: 'backend_bug', cause: expect.stringMatching(BUG) },
      });
    });

  test('in observe fails the step once it has lasted a minute, and the job is still stopped', async ({ s, expect }) => {
    alterBackEnd(s, () => ({ observe: slip }));
    await s.worker();
    const run = await s.runJob(endless);
    await s.stepWhere(run, ({ detail }) => BUG.test(detail));
    await s.skip('2m');
    expect(await errorOf(run)).toMatchObject({ code: 'backend_bug', mayBeRunning: true });
    expect(s.service.running).toEqual([]);
  });

  const WRONG_STATES = {
    'no state': [[], 'observe must give one state for each job, and gave 0 for 1'],
    'a state of no known kind': [
      [{ kind: 'done' }],
      'observe gave a state of the kind "done", which is none of waiting, running, succeeded, failed, missing',
    ],
  };
  for (const [what, [states, says]] of Object.entries(WRONG_STATES))
    test(`is also ${what} from observe`, async ({ s, expect }) => {
      alterBackEnd(s, () => ({ observe: async () => states }));
      await s.worker();
      const run = await s.runJob(endless);
      await s.stepWhere(run, ({ detail }) => detail?.endsWith(`${says}; trying again`));
      await s.skip('2m');
      expect(await errorOf(run)).toMatchObject({ code: 'backend_bug', cause: expect.stringContaining(says) });
      expect(s.service.running).toEqual([]);
    });

  const attaches = { attach: 'application_1_0001' };
  for (const [call, step] of [['check'], ['hasClusterMode'], ['checkAttach', attaches]])
    test(`in ${call} refuses the run before any job starts`, async ({ s, expect }) => {
      s.typeChanges = { [call]: slip };
      if (step) s.configure({ target: { master: 'yarn' } });
      await s.worker();
      const run = await s.run({ job: step ?? s.step(succeeds) });
      await expect(run.result()).rejects.toThrow(
        new RegExp(`steps.job: cannot be checked for the target "main": ${BUG.source}`),
      );
      expect(s.ledger).toEqual([]);
    });

  for (const call of ['open', 'isSetUpPerRun'])
    test(`in ${call} fails the step at once`, async ({ s, expect }) => {
      if (call === 'open') alterBackEnd(s, slip);
      else s.typeChanges = { [call]: slip };
      await s.worker();
      expect(await errorOf(await s.runJob(succeeds))).toMatchObject({
        code: 'backend_bug',
        cause: expect.stringMatching(BUG),
      });
    });

  test("in logs is the step's warning, and does not have a job that succeeded run again", async ({ s, expect }) => {
    alterBackEnd(s, () => ({ logs: slip }));
    await s.worker();
    const { steps } = await (await s.runJob(succeeds)).result();
    expect(steps.job).toMatchObject({ status: 'succeeded', detail: expect.stringMatching(BUG) });
  });

  for (const call of ['links', 'events', 'driverHost'])
    test(`in ${call} goes to the worker's log, and fails no step`, async ({ s, expect, onTestFinished }) => {
      const log = vi.spyOn(Runtime.instance().logger, 'log').mockImplementation(() => undefined);
      onTestFinished(() => log.mockRestore());
      alterBackEnd(s, () => ({ [call]: slip }));
      await s.worker();
      const run = await s.runJob((job) => {
        job.print("INFO Utils: Successfully started service 'SparkUI' on port 4040.");
        return job.until('go');
      });
      const logged = expect.objectContaining({ cause: expect.stringContaining('failures.test.ts') });
      await until('the bug to be logged', () => log.mock.calls.some(([, message]) => message.endsWith(call)));
      expect(log).toHaveBeenCalledWith('ERROR', `The back end has a bug in ${call}`, logged);
      s.open('go');
      expect((await run.result()).status).toBe('succeeded');
    });

  test("in one target's open does not keep a sweep from the next", async ({ s, expect }) => {
    const { main } = (await s.worker()).config.targets;
    const broken = { ...main, name: 'broken', type: { ...main.type, open: slip } };
    const owner = { runId: `${s.name}-gone`, step: 'job' };
    alterBackEnd(s, () => ({ list: async () => [{ key: 'left', owner }] }));
    expect(await sweep(s.temporal, [broken, main], { dryRun: true })).toMatchObject({
      unreachable: [{ target: 'broken', error: expect.stringMatching(BUG) }],
      orphans: [{ jobId: 'left', target: 'main' }],
    });
  });

  test("is not fetch's TypeError for a network that is down", async ({ s, expect }) => {
    let failures = 0;
    const submit = (backend) => async (job, context) => {
      if (failures++ < 2) await fetch('http://127.0.0.1:1/');
      return backend.submit(job, context);
    };
    alterBackEnd(s, (backend) => ({ submit: submit(backend) }));
    await s.worker();
    expect([(await (await s.runJob(succeeds)).result()).status, failures]).toEqual(['succeeded', 3]);
  });

  test('is not a refusal', async ({ s, expect }) => {
    alterBackEnd(s, () => ({ submit: () => Promise.reject(new PermanentError('denied')) }));
    await s.worker();
    expect(await errorOf(await s.runJob(succeeds))).toMatchObject({ code: 'launch_failed', cause: 'denied' });
  });
});

test.concurrent(
  'the activities of the first 200 attempts that fail are failed ones, and no more',
  async ({ s, expect }) => {
    await s.worker();
    const fields = { retries: 66, retryDelay: '0s' };
    const run = await s.run({ a: s.step(exits(3), fields), b: s.step(exits(3), fields), c: s.step(exits(3), fields) });
    expect((await run.result()).steps.a).toMatchObject({ attempts: 67, exitCode: 3, error: { code: 'job_failed' } });
    const failures = (await s.history(run.id)).flatMap(
      (event) => event.activityTaskFailedEventAttributes?.failure ?? [],
    );
    expect(failures.map(({ message, stackTrace }) => [message, stackTrace])).toEqual(
      Array(200).fill(['exit code 3', '']),
    );
  },
);
