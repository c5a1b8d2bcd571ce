// A simulated run must be what a real run of the same pipeline is, when its jobs end in the same ways.
import fc from 'fast-check';
import { describe } from 'vitest';
import { mapValues } from '../../src/base/json.js';
import { TRIGGER_RULES } from '../../src/steps/settings.js';
import { simulate } from '../../src/testing.js';
import { test } from '../harness/engine/engine-scenario.js';

const DATE = '2024-03-01';

/** A step whose real job ends as `outcomes` says. */
const acting = (s, outcomes, fields = {}) =>
  s.step((job) => {
    const { step } = job.owner;
    const given = [outcomes[step] ?? outcomes[step.replace(/\[\d+\]$/, '')] ?? {}].flat();
    const outcome = given[Math.min(job.attempt, given.length) - 1];
    const { ends, exitCode, outputs = {} } = typeof outcome === 'string' ? { ends: outcome } : outcome;
    job.output(outputs);
    if (ends === 'timeout') return job.until('never');
    if (ends === 'failed' || ends === 'disrupted')
      return { kind: 'failed', cause: 'the test says so', disrupted: ends === 'disrupted' };
    return ends === 'skipped' ? fields.skipOnExitCode : (exitCode ?? 0);
  }, fields);

const essenceOf = ({ status, attempts, outputs, exitCode, detail, error, item, items }) => ({
  status,
  attempts,
  outputs,
  item,
  code: error?.code,
  // A real job that is stopped also has the exit code and the words of its stop.
  exitCode: error?.code === 'timeout' ? undefined : exitCode,
  cause: ['job_failed', 'disrupted', 'invalid_input'].includes(error?.code) ? error.cause : undefined,
  detail: status === 'skipped' || items ? detail : undefined,
  items: items?.map(essenceOf),
});

/** Runs it both ways, and compares each step's report and each job's arguments. */
async function compare({ s, expect }, pipeline, options) {
  const common = { date: DATE, id: `${s.name}-${s.scripts}`, params: options.params, target: options.target };
  const config = s.path('sparkwright.yaml');
  const file = s.write('pipeline.yaml', { name: 'test', ...pipeline });
  const simulated = await simulate(file, { ...common, config, outcomes: options.outcomes, strict: false });
  const run = await s.client.start(file, common);
  const { status, steps } = await run.result();

  expect(mapValues(simulated.statuses, (_, name) => essenceOf(simulated.step(name)))).toEqual(
    mapValues(steps, essenceOf),
  );
  expect(simulated.status).toBe(status);
  for (const { owner, spark } of s.service.starts.filter((job) => job.owner.runId === run.id))
    expect(simulated.rendered(owner.step).spark, owner.step).toEqual(spark);
  return { simulated, run };
}

describe.concurrent('a simulated run is the real one', () => {
  test("with branches, items, parameters, and the pipeline's and the target's defaults", async ({ s, expect }) => {
    s.configure({
      vars: { lake: '/lake', isProd: false },
      targets: {
        prod: { type: 'spark-submit', vars: { lake: 'gs://lake', isProd: true }, spark: { executorMemory: '8g' } },
      },
    });
    await s.worker();
    const outcomes = {
      list: { outputs: { tables: [{ name: 'a' }, { name: 'tmp' }, { name: 'b' }, { name: 'c' }] } },
      load: { outputs: { rows: 5 } },
      'load[2]': ['failed', { outputs: { rows: 7, late: true } }],
      'load[3]': { exitCode: 99 },
    };
    const step = (fields, ...args) => acting(s, outcomes, { ...fields, spark: { args } });
    const steps = {
      list: step({ outputs: ['tables'] }, '{{ vars.lake }}/{{ ds }}', '{{ params.region }}', '{{ run_id }}'),
      load: step(
        {
          needs: 'list',
          forEach: '{{ steps.list.outputs.tables }}',
          if: '{{ item.name != "tmp" }}',
          skipOnExitCode: 99,
        },
        '{{ item.name }}-{{ item_index }}',
      ),
      publish: step({ needs: 'load', if: '{{ vars.isProd }}' }, '{{ steps.load.outputs.rows }}'),
      preview: step({ needs: 'load', if: '{{ not vars.isProd }}' }),
      none: step({ forEach: '{{ params.nothing }}' }),
      done: { empty: true, needs: ['publish', 'preview'], when: 'none_failed_min_one_success' },
    };
    const defaults = { retries: 1, retryDelay: '1ms', spark: { conf: { 'spark.day': '{{ ds_nodash }}' } } };
    const { simulated } = await compare(
      { s, expect },
      { params: { region: 'emea', nothing: [] }, defaults, steps },
      { outcomes, target: 'prod', params: { region: 'apac' } },
    );
    expect(simulated.rendered('publish').spark).toMatchObject({ args: ['[5,null,7,null]'], executorMemory: '8g' });
    expect(simulated.statuses).toMatchObject({ preview: 'skipped', none: 'skipped', done: 'succeeded' });
  });

  test('with retries, disruptions, and outputs that are missing or too large', async ({ s, expect }) => {
    await s.worker();
    const outcomes = {
      flaky: ['disrupted', 'failed', 'disrupted', 'disrupted', { exitCode: 3 }, 'succeeded'],
      large: { outputs: { text: 'x'.repeat(70_000) } },
      partial: { ends: 'failed', outputs: { rows: 1 } },
    };
    const step = (fields, ...args) => acting(s, outcomes, { ...fields, spark: { args } });
    const steps = {
      flaky: step({ retries: 3, retryDelay: '10ms', retryBackoff: 3, maxRetryDelay: '50ms' }),
      silent: step({ outputs: ['path'], retries: 2 }),
      large: step(),
      partial: step(),
      reader: step({ needs: 'partial', when: 'all_done' }, '{{ steps.partial.outputs.rows }}'),
      lacking: step({ needs: 'partial', when: 'all_done', retries: 2 }, '{{ steps.partial.outputs.path }}'),
      vague: step({ needs: 'partial', when: 'all_done', if: '{{ steps.partial.outputs.path }}' }),
      unlisted: step({ needs: 'partial', when: 'all_done', forEach: '{{ steps.partial.outputs.rows }}' }),
    };
    const { simulated, run } = await compare({ s, expect }, { steps }, { outcomes });
    expect(simulated.step('flaky').retryDelaysMs).toEqual(await s.timers(run.id, 'retry flaky'));
    expect(simulated.step('flaky')).toMatchObject({ status: 'succeeded', attempts: 6 });
  });

  test('with a timeout, and a sensor that is skipped at its own', async ({ s, expect }) => {
    await s.worker();
    const outcomes = { slow: 'timeout', landed: 'timeout' };
    const steps = {
      slow: acting(s, outcomes, { timeout: '1h' }),
      landed: { sensor: { path: s.path('never'), ifMissing: 'skip' }, timeout: '1h' },
      after: acting(s, outcomes, { needs: 'landed' }),
    };
    const config = s.path('sparkwright.yaml');
    const simulated = await simulate({ name: 'test', steps }, { config, outcomes });
    const run = await s.run(steps);
    await s.started();
    await s.stepWhere(run, ({ detail }) => detail?.includes('never'), 'landed');
    await s.skip('1h');
    const real = (await run.result()).steps;
    expect(simulated.statuses).toEqual(mapValues(real, ({ status }) => status));
    expect(simulated.step('slow').error.code).toBe(real.slow.error.code);
  });

  test.for(['succeeded', 'failed'])('with another pipeline whose step has %s', async (ends, { s, expect }) => {
    await s.worker();
    const inner = { sum: { ends, outputs: { total: 3 } } };
    s.write('child.yaml', {
      name: 'child',
      schedule: { cron: '0 2 * * *', timezone: 'America/Denver' },
      params: { rows: null },
      steps: { sum: acting(s, inner, { spark: { args: ['{{ params.rows + 1 }}', '{{ local_ds }}'] } }) },
    });
    const outcomes = { count: { outputs: { rows: 2 } }, report: { outcomes: inner } };
    const steps = {
      count: acting(s, outcomes),
      report: { needs: 'count', pipeline: { file: 'child.yaml', params: { rows: '{{ steps.count.outputs.rows }}' } } },
      tell: acting(s, outcomes, { needs: 'report', spark: { args: ['{{ steps.report.outputs.sum.total }}'] } }),
    };
    const { simulated } = await compare({ s, expect }, { steps }, { outcomes });
    const { args } = s.service.starts.find(({ owner }) => owner.step === 'sum');
    expect([simulated.child('report').rendered('sum').spark.args, args]).toEqual(Array(2).fill(['3', '2024-02-29']));
  });

  const attempt = fc.oneof(
    { weight: 1, arbitrary: fc.record({ outputs: fc.record({ n: fc.nat(2) }) }) },
    fc.constantFrom('succeeded', 'failed', 'failed', 'skipped', 'disrupted', { exitCode: 2, outputs: { n: 1 } }),
  );
  const randomStep = fc.record({
    needs: fc.array(fc.nat(), { minLength: 1, maxLength: 3 }),
    when: fc.constantFrom(...TRIGGER_RULES),
    condition: fc.constantFrom('', '', '', '', 'READ | default(1) != 0', 'READ != 1'),
    hasItems: fc.nat(4).map((n) => n === 0),
    retries: fc.nat(1),
    attempts: fc.array(attempt, { minLength: 1, maxLength: 2 }),
  });
  /** These start a step while others that it needs may still run, so what it would read of them is a race. */
  const EAGER = ['one_success', 'one_failed', 'one_done', 'always'];

  test.for([1, 2, 3])('with 20 random steps, from the seed %i', async (seed, { s, expect }) => {
    await s.worker();
    const outcomes = {};
    const steps = {};
    for (const [index, drawn] of fc.sample(randomStep, { seed, numRuns: 20, unbiased: true }).entries()) {
      const { when, condition, hasItems, retries, attempts } = drawn;
      const needs = index < 3 ? [] : [...new Set(drawn.needs.map((need) => `s${need % index}`))];
      const read = needs.length && !EAGER.includes(when) ? `steps.${needs[0]}.outputs.n` : '2';
      outcomes[`s${index}`] = attempts;
      steps[`s${index}`] = acting(s, outcomes, {
        ...(needs.length && { needs, when }),
        ...(condition && { if: `{{ ${condition.replace('READ', read)} }}` }),
        ...(hasItems && { forEach: ['x', 'y'] }),
        retries,
        skipOnExitCode: 99,
        spark: { args: [`{{ ${read} | default("none") }}`, hasItems ? '{{ item }}' : '{{ ds }}'] },
      });
    }
    const { simulated } = await compare({ s, expect }, { defaults: { retryDelay: '1ms' }, steps }, { outcomes });
    expect(new Set(Object.values(simulated.statuses)).size).toBeGreaterThan(2);
  });
});
