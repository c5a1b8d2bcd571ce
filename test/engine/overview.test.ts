import { describe } from 'vitest';
import { SUMMARY_MEMO } from '../../src/protocol/overview.js';
import { endless, exits, succeeds, test } from '../harness/engine/engine-scenario.js';
import { forget, forgetfulServer, ownServer } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const PATIENT = { timeout: 60_000 };
const day = (number) => `2024-03-0${number}`;
const idOf = (s, number) => `${s.name}@${day(number)}T02:00:00Z`;
const list = (s, options) => s.client.list({ pipeline: s.name, ...options });
const idsOf = async (s, options) => (await list(s, options)).map(({ id }) => id);
const statusesOf = async (s, options) => (await s.client.grid(s.name, options)).dates.map(({ status }) => status);

/** `load` fails on the days in `broken`, and `report` waits for the gate `go` on those in `slow`. */
function sales(s, { broken = new Set(), slow = [], schedule = '0 2 * * *' } = {}) {
  const dated = (program, fields) => s.step(program, { spark: { args: ['{{ ds }}'] }, ...fields });
  const steps = {
    load: dated((job) => Number(broken.has(job.args[0]))),
    report: dated((job) => (slow.includes(job.args[0]) ? job.until('go') : 0)),
    publish: { needs: ['load'], empty: true },
  };
  return s.pipeline(steps, { name: s.name, schedule });
}

const backfill = (s, file, from, to, options) =>
  s.client.backfill(file, { from: day(from), to: day(to), maxActive: 4, ...options });

async function findsBothBrokenDays(s, expect) {
  const broken = new Set([day(2), day(3)]);
  const started = await backfill(s, sales(s, { broken, slow: [day(3)] }), 1, 4, { reverse: true });
  const failedSteps = [{ step: 'load', cause: expect.stringContaining('1') }];
  await expect
    .poll(() => list(s, { status: 'failed' }), PATIENT)
    .toMatchObject([
      { id: idOf(s, 3), status: 'running', failedSteps },
      { id: idOf(s, 2), status: 'failed', failedSteps },
    ]);
  await expect.poll(() => idsOf(s, { status: 'succeeded' }), PATIENT).toEqual([idOf(s, 4), idOf(s, 1)]);
  expect(await idsOf(s)).toEqual([4, 3, 2, 1].map((number) => idOf(s, number)));
  expect(await idsOf(s, { from: day(2), to: day(3) })).toEqual([idOf(s, 3), idOf(s, 2)]);
  expect(await idsOf(s, { status: 'failed', to: day(2) })).toEqual([idOf(s, 2)]);
  expect(await idsOf(s, { status: 'failed', limit: 1 })).toEqual([idOf(s, 3)]);
  expect(await idsOf(s, { date: day(4) })).toEqual([idOf(s, 4)]);
  const { steps, dates } = await s.client.grid(s.name);
  expect(steps.at(-1)).toEqual({ name: 'publish', needs: ['load'] });
  expect(dates.map((date) => steps.map(({ name }) => date.steps[name].status).join(' '))).toEqual([
    'succeeded succeeded succeeded',
    'failed succeeded upstream_failed',
    'failed running upstream_failed',
    'succeeded succeeded succeeded',
  ]);

  s.open('go');
  await started.result();
  broken.clear();
  for (const number of [2, 3]) await (await s.client.get(idOf(s, number)).rerun()).result();
  expect(await list(s, { status: 'failed' })).toEqual([]);
  const mended = await s.client.grid(s.name);
  expect(mended.dates.map(({ status }) => status)).toEqual(Array(4).fill('succeeded'));
  expect(mended.dates[1].steps.report).toMatchObject({ status: 'succeeded', isKept: true });
}

describe.concurrent('list and grid', () => {
  test('find a failed run and an open one with a failed step, until both are mended', async ({ s, expect }) => {
    await s.worker();
    await findsBothBrokenDays(s, expect);
  });

  test('do the same on a server without search attributes', async ({ s, expect }) => {
    await ownServer(s);
    await s.worker();
    const { operatorService } = s.temporal.connection;
    const attributes = async () =>
      Object.keys((await operatorService.listSearchAttributes({ namespace: 'default' })).customAttributes);
    await operatorService.removeSearchAttributes({ namespace: 'default', searchAttributes: await attributes() });
    await findsBothBrokenDays(s, expect);
    expect(await attributes()).toEqual([]);
  });

  test('follow what is done by hand in an open run', async ({ s, expect }) => {
    await s.worker();
    const broken = new Set([day(1), day(2)]);
    const started = await backfill(s, sales(s, { broken, slow: [1, 2, 3].map(day) }), 1, 3);
    await expect.poll(() => idsOf(s, { status: 'failed' }), PATIENT).toEqual([idOf(s, 2), idOf(s, 1)]);
    broken.clear();
    const run = (number) => s.client.get(`${s.name}@${day(number)}`);
    await run(1).retry('load');
    await run(2).mark('load', { as: 'succeeded', by: 'oncall', reason: 'loaded by hand' });
    await expect.poll(() => idsOf(s, { status: 'failed' }), PATIENT).toEqual([]);
    await run(3).cancel({ step: 'report', reason: 'it hangs' });
    const failedSteps = [{ step: 'report', cause: expect.stringContaining('it hangs') }];
    await expect.poll(() => list(s, { status: 'failed' }), PATIENT).toMatchObject([{ id: idOf(s, 3), failedSteps }]);
    s.open('go');
    await started.result();
    const { dates } = await s.client.grid(s.name);
    expect(dates.map(({ status }) => status)).toEqual(['succeeded', 'succeeded', 'failed']);
    expect(dates[1].steps.load.marked).toMatchObject({ by: 'oncall', reason: 'loaded by hand' });
    expect(dates[2].run).toMatchObject({ failedSteps });
  });

  test("take a run of one step for no day's work", async ({ s, expect }) => {
    await s.worker();
    const file = sales(s, { broken: new Set([day(1)]), schedule: '@daily' });
    await (await backfill(s, file, 1, 1)).result();
    const alone = await (await s.client.start(file, { date: day(1), step: 'report' })).result();
    const id = `${s.name}@${day(1)}T00:00:00Z`;
    await expect
      .poll(async () => (await list(s)).map((run) => [run.id, run.status, run.onlyStep, run.mendedBy]), PATIENT)
      .toEqual([
        [alone.id, 'succeeded', 'report', undefined],
        [id, 'failed', undefined, undefined],
      ]);
    expect((await s.client.grid(s.name)).dates).toMatchObject([{ status: 'failed', otherRuns: [] }]);
    expect((await s.client.get(`${s.name}@${day(1)}`).status()).id).toBe(id);
  });

  test('show a day that was mended by hand as mended', async ({ s, expect }) => {
    await s.worker();
    const broken = new Set([day(1)]);
    const file = sales(s, { broken });
    await (await backfill(s, file, 1, 1)).result();
    broken.clear();
    const mender = await (await s.client.start(file, { date: day(1) })).result();
    broken.add(day(1));
    const later = await (await s.client.start(file, { date: day(1) })).result();
    await expect.poll(() => idsOf(s, { date: day(1) }), PATIENT).toEqual([idOf(s, 1), later.id, mender.id]);
    const failed = await list(s, { status: 'failed' });
    expect(failed.map(({ id, mendedBy }) => [id, mendedBy])).toEqual([
      [idOf(s, 1), mender.id],
      [later.id, undefined],
    ]);
    const { dates } = await s.client.grid(s.name);
    expect(dates).toMatchObject([{ day: day(1), status: 'succeeded', run: { id: mender.id } }]);
    expect(dates[0].otherRuns.map(({ id }) => id).sort()).toEqual([idOf(s, 1), later.id].sort());
  });

  test.for([
    ['with', { dating: { version: 1 } }],
    ['without', {}],
  ])('keep apart runs of "now" that share a second, %s what 0.1.0 did not store', async ([, memo], { s, expect }) => {
    await s.worker();
    const broken = new Set([day(1)]);
    await (await backfill(s, sales(s, { broken }), 1, 1)).result();
    const [{ workflowExecutionStartedEventAttributes: started }] = await s.history(idOf(s, 1));
    const input = JSON.parse(Buffer.from(started.input.payloads[0].data).toString());
    // No test can make a client start in a given second, so these are started as one would.
    const runAt = async (number, name) => {
      const [id, logicalDate] = [`${s.name}-${name}`, `${day(number)}T02:00:00.000Z`];
      const handle = await s.temporal.workflow.start('sparkwrightPipeline', {
        workflowId: id,
        taskQueue: s.name,
        args: [{ ...input, datedBy: undefined, context: { ...input.context, runId: id, logicalDate } }],
        memo: { pipeline: s.name, logicalDate, ...memo },
      });
      await handle.result().catch(() => undefined);
      return id;
    };
    const failed = await runAt(1, 'failed');
    broken.clear();
    const [succeeded, instead] = [await runAt(1, 'succeeded'), await runAt(2, 'instead')];
    await expect.poll(() => idsOf(s, { status: 'succeeded' }), PATIENT).toHaveLength(2);
    expect((await list(s, { status: 'failed' })).map(({ id, mendedBy }) => [id, mendedBy])).toEqual([
      [failed, undefined],
      [idOf(s, 1), undefined],
    ]);
    const { dates } = await s.client.grid(s.name, { from: day(1), to: day(2) });
    expect(dates.map(({ run, status, otherRuns }) => [run?.id, status, ...otherRuns])).toEqual([
      [idOf(s, 1), 'failed'],
      [failed, 'failed'],
      [succeeded, 'succeeded'],
      [instead, 'succeeded'],
      [undefined, 'missing'],
    ]);
  });

  test("read a range on the schedule's clock, with or without what 0.1.0 did not store", async ({ s, expect }) => {
    await s.worker();
    await (await backfill(s, sales(s, { schedule: { cron: '0 2 * * *', timezone: 'Asia/Tokyo' } }), 3, 3)).result();
    const [newer, older] = [2, 3].map((number) => `${s.name}@${day(number)}T17:00:00Z`);
    const [{ workflowExecutionStartedEventAttributes: started }] = await s.history(newer);
    const input = JSON.parse(Buffer.from(started.input.payloads[0].data).toString());
    const logicalDate = older.split('@')[1].replace('Z', '.000Z');
    await s.temporal.workflow.execute('sparkwrightPipeline', {
      workflowId: older,
      taskQueue: s.name,
      args: [{ ...input, context: { ...input.context, runId: older, logicalDate } }],
      memo: { pipeline: s.name, logicalDate },
    });
    await expect.poll(() => idsOf(s, { from: day(4), to: day(4) }), PATIENT).toEqual([older]);
    expect(await idsOf(s, { to: day(3) })).toEqual([newer]);
    expect(await idsOf(s, { date: day(2) }), 'a day in UTC, as 0.1.0 read it').toEqual([newer]);
    expect((await s.client.grid(s.name)).dates.map((date) => date.day)).toEqual([day(3), day(4)]);
  });

  test("give a cause that is no step's, and a failed item of an open step", async ({ s, expect }) => {
    await s.worker();
    const pipeline = { name: s.name };
    const late = await s.runJob(endless, {}, { date: day(1), pipeline: { ...pipeline, timeout: '1h' } });
    await s.started();
    await s.skip('1h');
    const refused = await s.runJob(succeeds, { target: 'nowhere' }, { date: day(2), pipeline });
    const item = (job) => (job.args[0] === 'b' ? 1 : job.until('never'));
    const open = await s.runJob(
      item,
      { forEach: ['a', 'b'], spark: { args: ['{{ item }}'] } },
      { date: day(3), pipeline },
    );
    await expect
      .poll(() => list(s, { status: 'failed' }), PATIENT)
      .toMatchObject([
        { id: open.id, failedSteps: [{ step: 'job', cause: expect.stringMatching(/^item 1: /) }] },
        { id: refused.id, cause: expect.stringContaining('nowhere') },
        { id: late.id, cause: expect.stringContaining('1h') },
      ]);
    await s.temporal.workflow.getHandle(open.id).terminate('enough');
    await expect
      .poll(() => list(s, { status: 'cancelled' }), PATIENT)
      .toMatchObject([{ id: open.id, cause: 'the run was terminated: enough' }]);
  });

  test('read the history of a run that is too wide for a summary', async ({ s, expect }) => {
    await s.worker();
    const summaryOf = async (count, date) => {
      const after = Array.from({ length: count }, (_, n) => [`after_step_${n}`, { needs: ['job'], empty: true }]);
      const steps = { job: s.step(exits(1)), ...Object.fromEntries(after) };
      const { id } = await (await s.run(steps, { date, pipeline: { name: s.name } })).result();
      return (await s.temporal.workflow.getHandle(id).describe()).memo[SUMMARY_MEMO];
    };
    expect([await summaryOf(50, day(1)), await summaryOf(100, day(2))]).toEqual([expect.any(Object), undefined]);
    await expect.poll(() => statusesOf(s), PATIENT).toEqual(['failed', 'failed']);
    const [summarised, read] = (await s.client.grid(s.name)).dates.map(({ steps }) => steps);
    const times = { startedAt: expect.any(String), durationMs: expect.any(Number) };
    expect(read).toMatchObject({ ...summarised, job: { ...summarised.job, ...times } });
    expect(Object.keys(read)).toHaveLength(101);
  });

  test('a grid has the dates that never ran, and those that Temporal has forgotten', async ({ s, expect }) => {
    await forgetfulServer(s);
    await s.worker();
    const file = sales(s, { broken: new Set([day(2)]) });
    await (await backfill(s, file, 1, 2)).result();
    await (await backfill(s, file, 4, 4)).result();
    await forget(s, idOf(s, 2));
    await expect.poll(async () => (await s.client.grid(s.name)).dates[1]?.run, PATIENT).toBeUndefined();
    await until('the last run to be listed', async () => (await idsOf(s)).includes(idOf(s, 4)));
    expect(await statusesOf(s)).toEqual(['succeeded', 'failed', 'missing', 'succeeded']);
    expect(await statusesOf(s, { from: day(4), to: day(5) })).toEqual(['succeeded', 'missing']);
    expect(await statusesOf(s, { from: '2018-09-13', to: day(4) })).toHaveLength(2000);
    await expect(statusesOf(s, { from: '2018-09-12', to: day(4) })).rejects.toThrow('at most 2000 dates');
    await expect(s.client.grid(`${s.name}x`)).rejects.toThrow(`did you mean "${s.name}"?`);
  });

  test('refuse bad options by name', async ({ s, expect }) => {
    await expect(list(s, { status: 'faild' })).rejects.toThrow('unknown status "faild"; did you mean "failed"?');
    await expect(list(s, { from: day(2), to: day(1) })).rejects.toThrow('before it begins');
    await expect(s.client.grid(s.name, { from: 'March' })).rejects.toThrow('"March" is not a date');
    expect(await s.client.list({ pipeline: `it's \\ "odd"`, status: 'failed' })).toEqual([]);
  });
});
