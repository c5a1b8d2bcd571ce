// What `sparkwright/testing` gives to the tests of a pipeline. engine/simulation.test.ts holds it against real runs.
import { describe, expect, test } from 'vitest';
import { InvalidInputError, plan, simulate, validate } from '../../src/testing.js';
import { ROOT } from '../harness/process.js';

const DAILY = `${ROOT}examples/daily/pipeline.yaml`;
const job = (fields, ...args) => ({ spark: { application: '/jobs/job.py', args }, ...fields });
const pipelineOf = (steps) => ({ name: 'test', steps });

test('validate gives the steps and the warnings, and throws each problem', async () => {
  expect(await validate(DAILY)).toEqual({
    pipeline: 'daily-sales',
    steps: ['landed', 'clean', 'check', 'publish', 'quarantine', 'done'],
    workerFile: `${ROOT}examples/daily/sparkwright.yaml`,
    warnings: [],
  });
  expect((await validate(pipelineOf({ a: job({}, '{# note #}') }))).warnings).toEqual([
    expect.stringContaining('is no comment here'),
  ]);
  const error = await validate(pipelineOf({ a: job({ needs: 'c' }), b: job({}, '{{ dss }}') })).catch((e) => e);
  expect([error instanceof InvalidInputError, error.problems.length]).toEqual([true, 2]);
  await expect(validate(DAILY, { target: 'dokcer' })).rejects.toThrow('did you mean "docker"?');
});

test("plan gives the target's own request, for a worker's file that is given as content", async () => {
  const config = { targets: { big: { type: 'spark-submit', master: 'spark://example.com:7077' } } };
  const steps = { a: job({}, '{{ ds }}'), b: job({ if: '{{ ds == "2000-01-01" }}' }) };
  const planned = await plan(pipelineOf(steps), { config, date: '2024-03-01' });
  expect(JSON.stringify(planned.steps.a.request)).toMatch(/spark:\/\/example.com:7077.*2024-03-01/);
  expect(planned.steps.b.skipped).toContain('its condition is false');
});

describe('simulate', () => {
  const daily = (isSound, more) =>
    simulate(DAILY, {
      date: '2024-03-01',
      target: 'docker',
      outcomes: {
        landed: { outputs: { paths: ['/inbox/a.csv'] } },
        clean: { outputs: { path: '/lake/staging', lines: 9 } },
        check: { outputs: { is_sound: isSound, bad: 4 } },
        ...more,
      },
    });

  test('shows the branch that is taken, and what each kind of step gets', async () => {
    const [good, bad] = [await daily(true, { done: 'succeeded' }), await daily(false)];
    expect(good.statuses).toMatchObject({ publish: 'succeeded', quarantine: 'skipped', done: 'succeeded' });
    expect(bad.statuses).toMatchObject({ publish: 'skipped', quarantine: 'succeeded', done: 'succeeded' });
    expect(good.rendered('landed').sensor.path).toBe('/inbox/2024-03-01/*.csv');
    expect(good.rendered('check').python.kwargs).toEqual({ folder: '/lake/staging', lines: 9, tolerance: 0.2 });
    expect(good.rendered('publish')).toMatchObject({ target: 'docker', env: { SOURCE: '/lake/staging' } });
    expect(JSON.stringify(bad.rendered('quarantine').shell)).toContain('4 bad lines');
  });

  test('throws when it is asked about what the run does not have', async () => {
    const run = await daily(false);
    expect(() => run.step('pubilsh')).toThrow('unknown step "pubilsh"; did you mean "publish"?');
    expect(() => run.rendered('publish')).toThrow('"publish" did not start, and is skipped: its condition is false');
    expect(() => run.step('clean[0]')).toThrow('"clean" has no items');
    expect(() => run.child('clean')).toThrow('no other pipeline was simulated');
  });

  test.for([
    [{ chekc: 'failed' }, 'outcomes.chekc: unknown step "chekc"; did you mean "check"?'],
    [{ check: 'faild' }, 'did you mean "failed"?'],
    [{ check: { output: {} } }, 'did you mean "outputs"?'],
    [{ check: { is_sound: true } }, 'unknown key "is_sound"'],
    [{ check: undefined }, 'is undefined'],
    [{ check: () => undefined }, 'outcomes.check: is undefined'],
    [{ check: [] }, 'needs an outcome for the first attempt'],
    [{ check: { outputs: { is_sound: new Date() } } }, 'JSON values'],
    [{ check: { ends: 'failed', exitCode: 0 } }, 'not both'],
    [{ check: { outputs: { is_suond: true } } }, 'unknown output "is_suond"; did you mean "is_sound"?'],
    [{ check: 'succeeded' }, 'steps.publish: if: step "check" did not publish the output "is_sound"'],
    [{ check: { outputs: { is_sound: false } } }, /steps.quarantine: .*did not publish the output "bad"/],
    [{ clean: { outputs: { path: '/a' } } }, 'steps.clean: it must publish "lines"; give it'],
    [{ check: 'skipped' }, 'cannot skip itself'],
    [{ check: { outcomes: {} } }, 'only a "pipeline" step'],
    [{ 'check[0]': 'failed' }, 'has no "forEach"'],
    [{ landed: { exitCode: 1 } }, 'has no exit code'],
    [{ done: 'failed' }, 'an empty step always succeeds'],
    // The run never reaches this step.
    [{ quarantine: ['failed', 'sucess'] }, 'outcomes.quarantine[1]: unknown ending'],
  ])('refuses the outcomes %o', async ([outcomes, words]) => {
    await expect(daily(true, outcomes)).rejects.toThrow(words);
  });

  test('refuses a misspelt option, and a timeout that the step does not have', async () => {
    await expect(simulate(DAILY, { outcome: {} })).rejects.toThrow('did you mean "outcomes"?');
    await expect(simulate(pipelineOf({ a: job() }), { outcomes: { a: 'timeout' } })).rejects.toThrow('no "timeout"');
  });

  test('asks a function for the outcome of each attempt of each item', async () => {
    const steps = { load: job({ forEach: ['a', 'b'], retries: 2, retryDelay: '1h' }, '{{ item | upper }}') };
    const load = async ({ item, index, attempt, step }) =>
      item === 'b' && attempt === 1 ? 'failed' : { outputs: { saw: [index, ...step.spark.args] } };
    const run = await simulate(pipelineOf(steps), { outcomes: { load } });
    expect(JSON.stringify(run.step('load').outputs.saw)).toBe('[[0,"A"],[1,"B"]]');
    expect(run.step('load[1]')).toMatchObject({ attempts: 2, retryDelaysMs: [3_600_000] });
    expect(() => run.rendered('load')).toThrow('name one, such as "load[0]"');
    await expect(simulate(pipelineOf(steps), { outcomes: { 'load[2]': 'failed' } })).rejects.toThrow('no such item');
  });

  test('takes 10,000 items, which is the limit', async () => {
    const steps = {
      list: job(),
      each: job({ needs: 'list', forEach: '{{ steps.list.outputs.all }}', if: '{{ item > 9990 }}' }, '{{ item }}'),
    };
    const withItems = (length) =>
      simulate(pipelineOf(steps), { outcomes: { list: { outputs: { all: Array.from({ length }, (_, n) => n) } } } });
    expect((await withItems(10_000)).rendered('each[9999]').spark.args).toEqual(['9999']);
    await expect(withItems(10_001)).rejects.toThrow(/steps.each: forEach: .*limit/);
  });

  test('shows a step no outputs of one that may still be running', async () => {
    const first = job({ needs: ['a', 'b'], when: 'one_success' }, '{{ steps.b.outputs.n | default("none") }}');
    const run = await simulate(pipelineOf({ a: job(), b: job(), first }), { outcomes: { b: { outputs: { n: 1 } } } });
    expect(run.rendered('first').spark.args).toEqual(['none']);
  });

  test('leaves a step that runs for ever running, unless it skips itself', async () => {
    const pipeline = pipelineOf({
      stream: job({ forever: true, skipOnExitCode: 9 }),
      after: job({ needs: 'stream', when: 'all_done' }),
    });
    expect(await simulate(pipeline)).toMatchObject({ status: 'running', statuses: { after: 'pending' } });
    const ended = await simulate(pipeline, { outcomes: { stream: ['failed', 'succeeded', 'skipped'] } });
    expect([ended.status, ended.step('stream').attempts]).toEqual(['succeeded', 3]);
  });

  test("simulates another pipeline, unless the test gives that step's end", async () => {
    const pipeline = pipelineOf({ other: { pipeline: `${ROOT}scaffold/pipeline.yaml` } });
    await expect(simulate(pipeline)).rejects.toThrow(/other.steps.count: .*"total"/);
    await expect(simulate(pipeline, { outcomes: { other: { outcomes: { cuont: 'failed' } } } })).rejects.toThrow(
      'outcomes.other.outcomes.cuont: unknown step',
    );
    const { error } = (await simulate(pipeline, { outcomes: { other: 'failed' } })).step('other');
    expect(error.code).toBe('other_run_failed');
  });
});
