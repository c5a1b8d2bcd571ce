// retry, mark and cancel of one step. After each test, the harness holds every reader against the workflow.
import { asyncLocalStorage } from '@temporalio/activity';
import { describe } from 'vitest';
import { remoteHost } from '../../src/client/host.js';
import { act } from '../../src/client/mending/act.js';
import { judge } from '../../src/rules/orders.js';
import { workflowInput } from '../../src/temporal/history/events.js';
import { RunTracker } from '../../src/temporal/history/tracker.js';
import { launchRun } from '../../src/temporal/launch.js';
import { echoes, endless, exits, publishes, succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';
import { until } from '../harness/scenario.js';

const statusesOf = ({ steps }) => Object.fromEntries(Object.entries(steps).map(([name, { status }]) => [name, status]));
const startsOf = (s) => s.service.starts.map(({ owner }) => owner.step).sort();
const reaches = (s, run, name, wanted) => s.stepWhere(run, ({ status }) => status === wanted, name);
const why = { by: 'oncall', reason: 'the source is back' };

/** An order for `load` from someone who looked at the run before anyone had acted. */
function race(s, run, order) {
  const link = { host: remoteHost({ client: async () => s.temporal }, s.name), notify: () => undefined };
  return act(link, run.id, { step: 'load', seen: 0, ...why, ...order });
}

/** Fails until `s.isMended`. */
const broken =
  (s, then = publishes({ rows: 3 })) =>
  (job) =>
    s.isMended ? then(job) : 1;

/** `load` has failed, and holds up `report`. With `isOpen`, `sibling` is still running. */
async function withFailedStep(s, isOpen, more = {}) {
  await s.worker();
  const run = await s.run({
    load: s.step(broken(s)),
    report: s.step(echoes, { needs: 'load', spark: { args: ['{{ steps.load.outputs.rows }}'] } }),
    sibling: s.step(isOpen ? waitsFor('go') : succeeds),
    ...more,
  });
  await (isOpen ? Promise.all([reaches(s, run, 'load', 'failed'), s.started(2)]) : run.result());
  return run;
}

describe.concurrent.for([
  ['an open', true],
  ['a closed', false],
])('in %s run', ([, isOpen]) => {
  test('retry runs the step and what it held up, and no other job', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen, {
      other: s.step(exits(2)),
      behindOther: s.step(succeeds, { needs: 'other' }),
      tidy: s.step(succeeds, { needs: 'load', when: 'all_done' }),
    });
    await Promise.all([reaches(s, run, 'tidy', 'succeeded'), reaches(s, run, 'other', 'failed')]);
    s.isMended = true;
    await run.retry('load', why);
    await reaches(s, run, 'report', 'succeeded');
    s.open('go');
    const report = await run.result();
    expect(statusesOf(report)).toEqual({
      load: 'succeeded',
      report: 'succeeded',
      sibling: 'succeeded',
      other: 'failed',
      behindOther: 'upstream_failed',
      tidy: 'succeeded',
    });
    expect(startsOf(s)).toEqual(['load', 'load', 'other', 'report', 'sibling', 'tidy']);
    expect(report).toMatchObject({
      status: 'failed',
      error: { step: 'other' },
      steps: { report: { outputs: { saw: '3' } } },
      actions: [{ number: 1, type: 'retry', step: 'load', at: expect.any(String), ...why }],
    });
    expect(report.error.message).not.toContain('"load"');
  });

  test('mark settles the step with no job, and later steps read its outputs', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen);
    await expect(run.mark('load', { as: 'succeeded', ...why })).rejects.toThrow(
      'cannot mark "load": report reads its output "rows"; add --output rows=VALUE',
    );
    const mark = { as: 'succeeded', outputs: { rows: 7 }, ...why };
    await run.mark('load', mark);
    s.open('go');
    const report = await run.result();
    expect(report.status).toBe('succeeded');
    expect(report.steps.load).toMatchObject({ attempts: 1, marked: { ...why, at: report.actions[0].at } });
    expect(report.steps.load.error).toBeUndefined();
    expect([report.steps.report.outputs, startsOf(s)]).toEqual([{ saw: '7' }, ['load', 'report', 'sibling']]);

    await run.mark('load', mark);
    expect(s.notices.at(-1)).toBe('Nothing to do for "load": it was marked as succeeded by oncall.');
    await expect(run.mark('load', { ...mark, outputs: { rows: 8 } })).rejects.toThrow('with other outputs');
    await expect(run.retry('load')).rejects.toThrow('it was marked as succeeded by oncall');
  });

  test('a step that is marked as skipped stays so in a rerun', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen);
    await run.mark('report', { as: 'skipped', ...why });
    s.open('go');
    expect(statusesOf(await run.result())).toEqual({ load: 'failed', report: 'skipped', sibling: 'succeeded' });
    s.isMended = true;
    const report = await (await run.rerun({ by: 'owner' })).result();
    expect([report.status, startsOf(s)]).toEqual(['succeeded', ['load', 'load', 'sibling']]);
    expect(report.actions.map(({ number, type, by }) => [number, type, by])).toEqual([
      [1, 'mark', 'oncall'],
      [2, 'rerun', 'owner'],
    ]);
  });

  test('five retries that race start one job, even if it fails at once', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen);
    const answers = await Promise.all(
      [false, false, false, false, true].map(async (isLate) => {
        if (isLate)
          await until('the retry to fail', () => startsOf(s).length === 3 && reaches(s, run, 'load', 'failed'));
        return race(s, run, { type: 'retry' });
      }),
    );
    s.open('go');
    expect([answers.filter(({ action }) => action).length, (await run.result()).actions.length]).toEqual([1, 1]);
    expect(startsOf(s)).toEqual(['load', 'load', 'sibling']);
  });

  test('of a retry and a mark that race, one is carried out', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen);
    const ends = await Promise.allSettled([
      race(s, run, { type: 'retry' }),
      race(s, run, { type: 'mark', as: 'skipped' }),
    ]);
    s.open('go');
    const { actions } = await run.result();
    expect(ends.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
    expect(actions).toHaveLength(1);
    expect(startsOf(s).filter((step) => step === 'load')).toHaveLength(actions[0].type === 'retry' ? 2 : 1);
  });

  test('two steps that are retried together both run', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen, { other: s.step(broken(s)) });
    await reaches(s, run, 'other', 'failed');
    s.isMended = true;
    await Promise.all([run.retry('load'), run.retry('other')]);
    s.open('go');
    expect((await run.result()).status).toBe('succeeded');
    expect(startsOf(s)).toEqual(['load', 'load', 'other', 'other', 'report', 'sibling']);
  });

  test('a retry of a forEach step runs only the items that failed', async ({ s, expect }) => {
    const program = (job) => (job.args[0] === 'b' && !s.isMended ? 1 : echoes(job));
    const each = s.step(program, { forEach: ['a', 'b', 'c'], spark: { args: ['{{ item }}'] } });
    const run = await withFailedStep(s, isOpen, { each });
    await reaches(s, run, 'each', 'failed');
    await expect(run.retry('each[1]')).rejects.toThrow('it is one item; name the step, each');
    s.isMended = true;
    await run.retry('each');
    s.open('go');
    expect((await run.result()).steps.each).toMatchObject({ status: 'succeeded', outputs: { saw: ['a', 'b', 'c'] } });
    expect(s.startedArgs.filter(Boolean).sort()).toEqual(['a', 'b', 'b', 'c']);
  });

  test('what cannot be done is refused with its cause, and leaves no record', async ({ s, expect }) => {
    const run = await withFailedStep(s, isOpen);
    await expect(run.retry('lod')).rejects.toThrow('unknown step "lod"; did you mean "load"?');
    await expect(run.retry('report')).rejects.toThrow('it never ran, because of load; retry that instead');
    await expect(run.mark('load', { as: 'skipped' })).rejects.toThrow('a mark needs a reason');
    await expect(run.mark('load', { as: 'failed', ...why })).rejects.toThrow('"as" must be');
    if (isOpen) await expect(run.retry('sibling')).rejects.toThrow('it has not failed: it is running');
    else await expect(run.mark('sibling', { as: 'skipped', ...why })).rejects.toThrow('it has succeeded by itself');
    await run.cancel({ step: 'load' });
    expect(s.notices.at(-1)).toBe('Nothing to do for "load": it had already ended: failed.');
    expect((await run.status()).actions).toBeUndefined();
  });
});

describe.concurrent('in an open run', () => {
  test('cancel stops one job, the steps after it see a failure, and retry runs it again', async ({ s, expect }) => {
    s.configure({ pools: { db: 1 } });
    await s.worker();
    const run = await s.run({
      load: s.step((job) => (s.isMended ? 0 : endless(job)), { retries: 3, pool: 'db' }),
      report: s.step(succeeds, { needs: 'load', pool: 'db' }),
      page: s.step(succeeds, { needs: 'load', when: 'one_failed' }),
      sibling: s.step(waitsFor('go')),
    });
    await s.started(2);
    await Promise.all([run.cancel({ step: 'load', ...why }), run.cancel({ step: 'load', ...why })]);
    await reaches(s, run, 'page', 'succeeded');
    const { steps } = await run.status();
    expect(steps).toMatchObject({
      load: { status: 'cancelled', cancelled: why, error: { code: 'cancelled', cause: `by oncall: ${why.reason}` } },
      report: { status: 'upstream_failed' },
      sibling: { status: 'running' },
    });
    expect(s.service.running.map(({ owner }) => owner.step)).toEqual(['sibling']);
    s.isMended = true;
    await run.retry('load');
    s.open('go');
    expect(await run.result()).toMatchObject({ status: 'succeeded', steps: { load: { attempts: 2 } } });
    expect(startsOf(s)).toEqual(['load', 'load', 'page', 'report', 'sibling']);
  });

  test('whose last step is cancelled, the run fails and says by whom', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless);
    await s.started();
    await run.cancel({ step: 'job', ...why });
    expect(await run.result()).toMatchObject({
      status: 'failed',
      error: { code: 'step_failed', message: `Step "job" was cancelled: by oncall: ${why.reason}` },
    });
  });

  test.for([
    ['a job', (s) => s.step(endless), 1],
    ['a forEach', (s) => s.step(endless, { forEach: [1, 2] }), 2],
    ['a waitFor', () => ({ waitFor: 'absent' }), 0],
    ['a sensor', () => ({ sensor: { time: '2999-01-01T00:00:00Z' } }), 0],
    [
      'a pipeline',
      (s) => ({ pipeline: s.write('child.yaml', { name: 'child', steps: { inner: s.step(endless) } }) }),
      1,
    ],
  ])('a mark of %s step stops its jobs before the next step starts', async ([, define, jobs], { s, expect }) => {
    await s.worker();
    const run = await s.run({ job: define(s), next: s.step(succeeds, { needs: 'job' }) }, { date: '2024-03-01' });
    await Promise.all([jobs && s.started(jobs), reaches(s, run, 'job', 'running')]);
    await run.mark('job', { as: 'succeeded', ...why });
    expect(await run.result()).toMatchObject({ status: 'succeeded', steps: { job: { marked: why } } });
    expect([s.service.starts.length, s.service.starts.at(-1).beside]).toEqual([jobs + 1, []]);
  });

  test('a forever step can be cancelled, and a retry goes on counting its attempts', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({ job: s.step(endless, { forever: true }), other: { waitFor: 'absent' } });
    await s.started();
    await run.cancel({ step: 'job' });
    await s.stepWhere(run, ({ cancelled }) => cancelled);
    await run.retry('job');
    await s.started(2);
    expect(s.service.starts.map(({ attempt, beside }) => [attempt, beside.length])).toEqual([
      [1, 0],
      [2, 0],
    ]);
    await run.cancel();
    expect((await run.result()).status).toBe('cancelled');
  });

  test('a step that is marked before its turn starts no job, and the next still waits', async ({ s, expect }) => {
    await s.worker();
    const run = await s.run({
      first: s.step(waitsFor('go')),
      second: s.step(succeeds, { needs: 'first' }),
      third: s.step(succeeds, { needs: 'second' }),
    });
    await s.started();
    await run.mark('second', { as: 'succeeded', ...why });
    await reaches(s, run, 'second', 'succeeded');
    s.open('go');
    expect((await run.result()).steps.second).toMatchObject({ attempts: 0, marked: why });
    expect(s.service.starts.map(({ owner, beside }) => [owner.step, beside.length])).toEqual([
      ['first', 0],
      ['third', 0],
    ]);
  });

  test('a mark stands if a step before it then fails, for released clients too', async ({ s, expect }) => {
    await s.worker();
    const first = s.step(async (job) => (await job.until('go'), 1));
    const run = await s.run({ first, second: s.step(succeeds, { needs: 'first' }) });
    await s.started();
    await run.mark('second', { as: 'succeeded', ...why });
    await reaches(s, run, 'second', 'succeeded');
    s.open('go');
    expect(statusesOf(await run.result())).toEqual({ first: 'failed', second: 'succeeded' });
  });

  test('a step that waits for a slot can be cancelled, and leaves the queue', async ({ s, expect }) => {
    await s.worker();
    const steps = { first: s.step(waitsFor('go'), { priority: 2 }), second: s.step(succeeds, { priority: 1 }) };
    const run = await s.run({ ...steps, third: s.step(succeeds) }, { pipeline: { maxParallel: 1 } });
    await s.started();
    await run.cancel({ step: 'second' });
    s.open('go');
    expect(statusesOf(await run.result())).toEqual({ first: 'succeeded', second: 'cancelled', third: 'succeeded' });
    expect(startsOf(s)).toEqual(['first', 'third']);
  });

  test('a job that has succeeded unseen keeps its result', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless);
    const job = s.service.jobs.get(await s.started());
    job.output({ rows: 1 });
    // It ends between the watcher's last look and the stop's first.
    const isStop = () => asyncLocalStorage.getStore()?.info.activityType === 'sparkwrightStop';
    s.service.jobs.get = () => (isStop() && job.exit(0), job);
    await run.mark('job', { as: 'skipped', ...why });
    const { steps } = await run.result();
    expect([steps.job.status, steps.job.outputs, steps.job.marked]).toEqual(['succeeded', { rows: 1 }, undefined]);
  });

  test('that is terminated, a retry waits for its jobs to stop, and names what else starts again', async ({
    s,
    expect,
  }) => {
    const run = await withFailedStep(s, true);
    await s.temporal.workflow.getHandle(run.id).terminate();
    s.isMended = true;
    await run.retry('load');
    await reaches(s, run, 'report', 'succeeded');
    s.open('go');
    expect((await run.result()).status).toBe('succeeded');
    expect(s.notices).toContain('The run had been cut short, so these start again too: sibling.');
    const siblings = s.service.starts.filter(({ owner }) => owner.step === 'sibling');
    expect(siblings[1].beside.map(({ key }) => key)).not.toContain(siblings[0].key);
  });

  test('a mark that a terminate cut short can be given again', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless);
    await s.started();
    await run.mark('job', { as: 'succeeded', ...why });
    await run.result();
    // As if the run had been terminated just before the mark's result.
    const events = await s.history(run.id);
    const isResult = (event) => event.activityTaskScheduledEventAttributes?.activityType.name === 'sparkwrightRefuse';
    const tracker = new RunTracker(s.temporal, run.id);
    await tracker.read([
      ...events.slice(0, events.findIndex(isResult)),
      { workflowExecutionTerminatedEventAttributes: {} },
    ]);
    expect(tracker.report()).toMatchObject({ actions: [{ type: 'mark' }], steps: { job: { status: 'cancelled' } } });
    expect(judge(tracker.state, { type: 'mark', step: 'job', as: 'succeeded', seen: 1, ...why })).toBeUndefined();
  });

  test("an order that comes together with a step's end sees that end", async ({ s, expect }) => {
    const worker = await s.worker();
    const run = await s.runJob((job) => (job.attempt > 1 ? 0 : endless(job)));
    const job = s.service.jobs.get(await s.started());
    await worker.kill();
    job.exit(1);
    const handle = s.temporal.workflow.getHandle(run.id);
    // The next try is taken off the queue. If a worker later met it there, already completed, Temporal would drop what it
    // holds of the run in memory, the waiting order too, and the order would come again only after the step's end.
    const { taskToken } = await s.temporal.withDeadline(Date.now() + 60_000, () =>
      s.temporal.workflowService.pollActivityTaskQueue({ namespace: 'default', taskQueue: { name: s.name } }),
    );
    await s.temporal.activity.complete(taskToken, { outcome: 'failed', cause: 'exit code 1' });
    const answer = handle.executeUpdate('sparkwrightRetry', { args: [{ step: 'job', by: 'oncall' }], updateId: 'one' });
    const updateRef = { workflowExecution: { workflowId: run.id }, updateId: 'one' };
    const isAdmitted = () =>
      s.temporal.workflowService.pollWorkflowExecutionUpdate({ namespace: 'default', updateRef });
    await until('the update to be admitted', () => isAdmitted().catch(() => undefined));
    await s.worker();
    expect((await answer).message).toBe('job was retried by oncall');
    expect(await run.result()).toMatchObject({ status: 'succeeded', steps: { job: { attempts: 2 } } });
  });

  test('a retry has all of `retries` again, and does not wait for a delay', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob((job) => (job.attempt < 3 ? 1 : 0), { retries: 1, retryDelay: '1h' });
    await s.stepWhere(run, ({ detail }) => detail?.includes('attempt 1 failed'));
    await run.retry('job');
    await s.stepWhere(run, ({ detail }) => detail?.includes('attempt 2 failed'));
    await until('the delay', async () => (await s.timers(run.id, 'wait to retry')).length === 2);
    await s.skip('1h');
    expect(await run.result()).toMatchObject({ status: 'succeeded', steps: { job: { attempts: 3 } } });
  });

  test('an action outlasts the worker that took it', async ({ s, expect }) => {
    s.takeOverSoon();
    const worker = await s.worker();
    const run = await s.run({ load: s.step(endless), report: s.step(succeeds, { needs: 'load' }) });
    const job = s.service.jobs.get(await s.started());
    job.onStop = undefined;
    await run.mark('load', { as: 'succeeded', ...why });
    await until('the stop', () => job.stopRequests > 0);
    await worker.kill();
    job.onStop = 143;
    await s.worker();
    expect(await run.result()).toMatchObject({ status: 'succeeded', steps: { load: { marked: why } } });
    expect(startsOf(s)).toEqual(['load', 'report']);
  });

  test('a step is neither marked nor retried beside a job that will not stop', async ({ s, expect }) => {
    s.configure({ unreachableTimeout: '1s' });
    await s.worker();
    const run = await s.run({
      load: s.step((job) => (s.isMended ? 0 : endless(job))),
      report: s.step(succeeds, { needs: 'load' }),
      sibling: s.step(waitsFor('go')),
    });
    await s.started(2);
    const job = s.service.running.find(({ owner }) => owner.step === 'load');
    job.onStop = undefined;
    await run.mark('load', { as: 'succeeded', ...why });
    const { error } = await s.stepWhere(run, ({ cancelled }) => cancelled, 'load');
    expect(error).toMatchObject({ mayBeRunning: true, cause: expect.stringContaining('so it was not marked') });
    await run.retry('load');
    expect((await reaches(s, run, 'load', 'failed')).error.cause).toContain('it was not retried');
    expect(startsOf(s)).toEqual(['load', 'sibling']);

    job.onStop = 143;
    s.isMended = true;
    await run.retry('load');
    s.open('go');
    expect((await run.result()).status).toBe('succeeded');
    expect(s.service.starts[2].beside).not.toContain(job);
  });

  test('the Temporal UI can send the orders, and gets a plain answer', async ({ s, expect }) => {
    const run = await withFailedStep(s, true);
    const send = (name, fields) =>
      s.temporal.workflow
        .getHandle(run.id)
        .executeUpdate(name, { args: fields ? [fields] : [] })
        .then(
          ({ message }) => message,
          ({ cause }) => `refused: ${cause.message}`,
        );
    expect(await send('sparkwrightRetry')).toContain('refused: give an object such as {"step": "load"');
    expect(await send('sparkwrightRetry', { step: 'load' })).toBe('refused: "by" must say who you are');
    expect(await send('sparkwrightRetry', { step: 'load', by: 'me', why: 'x' })).toBe('refused: a retry has no "why"');
    expect(await send('sparkwrightRetry', { step: 'nope', by: 'me' })).toContain('the run has no such step');
    expect(await send('sparkwrightMark', { step: 'load', as: 'skipped', by: 'me', reason: 'no data' })).toBe(
      'load was marked as skipped by me: no data',
    );
    expect(await send('sparkwrightCancelStep', { step: 'sibling', by: 'me' })).toBe('sibling was cancelled by me');
    expect(statusesOf(await run.result())).toEqual({ load: 'skipped', report: 'skipped', sibling: 'cancelled' });
  });
});

describe.concurrent('a rerun', () => {
  test('that is asked for twice with one request id starts once, even if the first has ended', async ({
    s,
    expect,
  }) => {
    await s.worker();
    const run = await s.runJob(exits(1));
    await run.result();
    const { taskQueue, runId } = await s.temporal.workflow.getHandle(run.id).describe();
    const input = await workflowInput(s.temporal, { workflowId: run.id });
    const launch = () => launchRun(s.temporal, input, { taskQueue, isAgain: true, requestId: runId });
    const first = await launch();
    await run.result();
    expect([await launch(), s.ledger.length]).toEqual([first, 2]);
  });

  test('takes over the latest 100 actions, and goes on counting', async ({ s, expect }) => {
    await s.worker();
    const first = await s.runJob(exits(1));
    await first.result();
    const { taskQueue, runId } = await s.temporal.workflow.getHandle(first.id).describe();
    const input = await workflowInput(s.temporal, { workflowId: first.id });
    const actions = Array.from({ length: 100 }, (_, n) => ({
      number: n + 1,
      type: 'rerun',
      by: 'a',
      at: '2024-03-01',
    }));
    const kept = { steps: {}, items: {}, executionId: runId, actions };
    await launchRun(s.temporal, { ...input, kept }, { taskQueue, isAgain: true });
    await first.result();
    const report = await (await first.rerun()).result();
    expect([report.execution, report.actions.length, report.actions.at(-1).number]).toEqual([3, 100, 101]);
  });

  test('or a retry says which of the code that it keeps has changed, and only then', async ({ s, expect }) => {
    await s.worker();
    s.write('table.csv', 'a');
    const steps = { job: s.step(exits(1), { spark: { files: ['table.csv'] } }) };
    const file = s.write('pipeline.yaml', { name: s.name, steps });
    const run = await s.client.start(file);
    await run.result();
    await (await run.rerun()).result();
    const noticesOfCode = () => s.notices.filter((notice) => notice.includes('keeps the code'));
    expect(noticesOfCode()).toEqual([]);
    s.write('table.csv', 'b');
    await (await run.retry('job')).result();
    s.write('pipeline.yaml', { name: s.name, steps, description: 'new' });
    await (await run.rerun()).result();
    await (await run.rerun({ pipeline: file })).result();
    expect(noticesOfCode()).toEqual([
      expect.stringContaining(
        `Changed since: table.csv. For the new code, once the run has ended: sparkwright rerun ${run.id} --file ${file}`,
      ),
      expect.stringContaining(`Changed since: the pipeline ${s.name}, table.csv.`),
    ]);
  });

  test('takes new parameters, says what it keeps of the old, and leaves its executions to read', async ({
    s,
    expect,
  }) => {
    await s.worker();
    const reads = { spark: { args: ['{{ params.limit }}'] } };
    const steps = {
      first: s.step(succeeds, reads),
      second: s.step((job) => (job.args[0] === '5' ? 0 : 3), { needs: 'first', ...reads }),
    };
    const run = await s.run(steps, { pipeline: { params: { limit: 1, other: 'a' } }, params: { other: 'b' } });
    await run.result();
    await expect(run.rerun({ params: { limt: 5 } })).rejects.toThrow('did you mean "limit"?');
    expect(await (await run.rerun({ params: { limit: '5' } })).result()).toMatchObject({
      status: 'succeeded',
      execution: 2,
    });
    expect(s.notices).toContain(
      'What first did with the old value of "limit" is kept. To redo that, rerun with --from first.',
    );
    expect((await s.scheduled(run.id, 'sparkwrightJob'))[0].context.params).toEqual({ limit: 5, other: 'b' });
    expect((await run.status({ execution: 1 })).steps.second).toMatchObject({ status: 'failed', exitCode: 3 });
    await expect(run.status({ execution: 3 })).rejects.toThrow('it has executions 1 to 2');
    await expect(run.rerun({ params: { limit: 6 } })).rejects.toThrow('no step would get the parameters');
  });
});
