// The types of what users write in code: a pipeline, a step and the worker's file.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { KIND_NAMES } from '../../src/steps/table.js';
import { ROOT } from '../harness/process.js';
import { typedProject } from '../harness/typed-project.js';

const schemaOf = (name) => JSON.parse(readFileSync(`${ROOT}schema/${name}.json`, 'utf8'));
const HEAD = `
  import { createClient, definePipeline, type PipelineDefinition, type StepDefinition } from 'sparkwright';
  import { createWorker, type WorkerConfigDefinition } from 'sparkwright/worker';
  import { runStep, type OwnStepDefinition } from 'sparkwright/workflows';
  const name = 'a';
  const spark = { application: 'job.py' };
  const container = { image: 'job' };
  declare const flag: boolean;
`;
const errorsOf = (text, options) => typedProject(HEAD + text, options).ownErrors();

describe('descriptions', () => {
  function* undescribed(schema, path) {
    for (const [key, value] of Object.entries(schema.properties ?? {})) {
      if (!value.description) yield `${path}.${key}`;
      yield* undescribed(value, `${path}.${key}`);
    }
    const { anyOf = [], oneOf = [], allOf = [], items, additionalProperties } = schema;
    for (const part of [...anyOf, ...oneOf, ...allOf, items, additionalProperties])
      if (part) yield* undescribed(part, path);
  }

  test.for(['pipeline', 'worker'])('every key of schema/%s.json has one', (name) => {
    expect([...undescribed(schemaOf(name), name)]).toEqual([]);
  });

  test("an editor shows the schema's", () => {
    const { hover } = typedProject(`${HEAD}
      definePipeline({ name, owner: 'me', defaults: { retryDelay: '1m' }, schedule: { cron: '@daily' }, steps: {
        a: { spark: { application: 'a.py', executorMemory: '1g' }, retries: 1, env: { KEY: { secret: 'key' } } },
        b: { jdbc: { to: { partitionBy: ['day'] } }, kubernetes: { podTemplate: { spec: { initContainers: [] } } } },
        unfinished: { pool: 'big' },
      } });
      await runStep('a', { container: { command: ['true'] }, timeout: '1h' });
      await createClient().start({ name, steps: { a: { spark, priority: 1 } } });
      await createWorker({ config: { retention: '1d', secrets: { key: { file: 'key' } },
        channels: { mail: { type: 'email', host: 'smtp', from: 'a@b', to: 'c@d' } },
        targets: { main: { type: 'docker', pull: 'never', taskQueue: 'q' }, other: { type: 'dataproc', region: 'r' } },
      } });`);
    const pipeline = schemaOf('pipeline').properties;
    const step = pipeline.steps.additionalProperties.properties;
    const worker = schemaOf('worker').properties;
    const choice = ({ anyOf, oneOf }, key) =>
      (anyOf ?? oneOf).find(({ properties }) => properties?.[key]).properties[key];
    const shown = {
      'owner:': pipeline.owner,
      'retryDelay:': step.retryDelay,
      'cron:': choice(pipeline.schedule, 'cron'),
      'spark: {': step.spark,
      'executorMemory:': step.spark.properties.executorMemory,
      'retries:': step.retries,
      "secret: 'key'": choice(step.env.additionalProperties, 'secret'),
      'partitionBy:': step.jdbc.properties.to.properties.partitionBy,
      'initContainers:': step.kubernetes.properties.podTemplate.properties.spec.properties.initContainers,
      'pool:': step.pool,
      'command:': step.container.properties.command,
      'timeout:': step.timeout,
      'priority:': step.priority,
      'retention:': worker.retention,
      'file:': choice(worker.secrets.additionalProperties, 'file'),
      'host:': choice(worker.channels.additionalProperties, 'host'),
      'pull:': choice(worker.targets.additionalProperties, 'pull'),
      'taskQueue:': choice(worker.targets.additionalProperties, 'taskQueue'),
      'region:': choice(worker.targets.additionalProperties, 'region'),
    };
    for (const [part, { description }] of Object.entries(shown)) expect.soft(hover(part), part).toContain(description);
    expect(hover('retention:')).toMatch(/ Default: 7d\.$/);
  });

  test('an editor offers each kind in a step that is still empty', () => {
    const { completions } = typedProject(`${HEAD} definePipeline({ name, steps: { a: { /* here */ } } });`);
    expect(completions(' /* here */')).toEqual(expect.arrayContaining([...KIND_NAMES, 'retries']));
  });
});

test.for([{}, { exactOptionalPropertyTypes: true }])(
  'the published types take just what the schemas do: %o',
  (options) => {
    const text = `
    import type { input } from 'zod';
    import type { settingsSchema } from './dist/config/schema.js';
    import type { pipelineSchema } from './dist/format/pipeline.js';
    declare let inferred: input<typeof pipelineSchema>, published: PipelineDefinition;
    [inferred, published] = [published, inferred];
    declare const settings: input<typeof settingsSchema>;
    export const config: WorkerConfigDefinition = settings;`;
    expect(errorsOf(text, options)).toEqual([]);
  },
);

describe('the compiler', () => {
  test('says what is wrong with a step', () => {
    const faults = Object.entries({
      '{ retries: 1 }': 'a step needs a kind',
      '{}': 'a step needs a kind',
      '{ spark, container }': 'a step has only one kind',
      "{ sql: 'SELECT 1', jdbc: {}, spark: {} }": 'a step has only one kind',
    });
    const calls = faults.map(
      ([step]) => `definePipeline({ name, steps: { good: { spark }, bad: ${step} } }); await runStep('a', ${step});`,
    );
    expect(errorsOf(calls.join('\n'))).toEqual(
      faults.flatMap(([, fault]) => Array(2).fill(expect.stringContaining(fault))),
    );
  });

  test('rejects what cannot work', () => {
    const calls = [
      "definePipeline({ name, defaults: { retries: 1 }, steps: { a: { timeout: '1h' } } })",
      'definePipeline({ name, defaults: { spark }, steps: { a: { spark, container } } })',
      "definePipeline({ name, steps: { a: { pipeline: 'other.yaml', waitFor: 'other' } } })",
      'definePipeline({ name, steps: { a: { ...{ spark }, ...{ container } } } })',
      "definePipeline({ name, steps: Object.fromEntries(['a'].map((key) => [key, { retries: 1 }])) })",
      'definePipeline({ name, steps: { a: { spark, retrys: 1 } } })',
      "definePipeline({ name, steps: { a: { spark: { aplication: 'a.py' } } } })",
      "definePipeline({ name, steps: { a: { spark, when: 'sometimes' } } })",
      'definePipeline({ name, defaults: { retrys: 1, spark }, steps: {} })',
      "definePipeline({ name, steps: {}, shedule: '@daily' })",
      "runStep('a', { spark, retrys: 1 })",
      "runStep('a', { spark, needs: ['b'] })",
      "runStep('a', { waitFor: 'other' })",
      "createWorker({ config: { targets: {}, retension: '1d' } })",
      "createWorker({ config: { targets: { main: { image: 'job' } } } })",
    ];
    expect(errorsOf(calls.map((call) => `// @ts-expect-error\n${call};\n`).join(''))).toEqual([]);
  });

  test('accepts each way to write a pipeline that works', () => {
    const text = `
      definePipeline({ name, steps: { a: { sql: 'SELECT 1', spark: { executorMemory: '1g' } }, b: { jdbc: {}, spark: {} } } });
      definePipeline({ name, defaults: { spark }, steps: { a: {}, b: { retries: 1 }, c: { container, when: 'all_done' } } });
      definePipeline({ name, steps: { a: { spark, container: undefined }, b: flag ? { spark } : { container } } });
      definePipeline({ name, steps: { a: { spark: flag ? spark : undefined, container: flag ? undefined : container } } });
      definePipeline({ name, steps: { a: { spark }, ...(flag && { b: { container } }) } });
      definePipeline({ name, defaults: flag ? { spark } : { container }, steps: { a: {} } });
      definePipeline({ name, steps: Object.fromEntries(['a'].map((key) => [key, { spark, when: 'all_done' }])) });

      const common: StepDefinition = { retries: 2 };
      const steps: Record<string, StepDefinition> = { a: { ...common, spark } };
      steps.b = {};
      steps.b.container = container;
      const pipeline: PipelineDefinition = definePipeline({ name, defaults: common, steps });
      pipeline.steps.c = { ...common, sql: 'SELECT 1' };
      definePipeline({ ...pipeline, steps: { ...pipeline.steps, d: common, e: { ...common, container } } });
      [pipeline].map(definePipeline);
      const asFunction: (definition: PipelineDefinition) => PipelineDefinition = definePipeline;
      const asParameter: Parameters<typeof runStep>[1] = { retries: 1 };
      await runStep('a', asParameter);
      await runStep('a', common);
      await runStep('a', common as OwnStepDefinition);
      interface Owned extends PipelineDefinition { owner: string }
      export const asRecord: Record<string, unknown> = pipeline;

      declare const either: { spark: typeof spark } | { container: typeof container };
      definePipeline({ name, steps: { either } });
      await runStep('a', either);
      const parsed = JSON.parse('{}');
      definePipeline(parsed);
      definePipeline({ name, steps: parsed });
      definePipeline({ name, steps: { a: parsed, b: { spark: parsed } } });
      definePipeline({ name, defaults: parsed, steps: { a: {} } });
      await runStep('a', parsed);
      const whole = <P extends PipelineDefinition>(given: P) => definePipeline(given);
      const part = <S extends StepDefinition>(a: S) => [definePipeline({ name, steps: { a } }), runStep('a', a)];
      const named = <N extends string>(all: Record<N, StepDefinition>) => definePipeline({ name, steps: all });
      const option = <O extends typeof spark>(spark: O) => [definePipeline({ name, steps: { a: { spark } } }), runStep('a', { spark })];

      const config: WorkerConfigDefinition = { targets: { a: { type: 'docker', image: 'job' }, b: { type: 'own', size: 1 } } };
      config.targets.a!.size = config.targets.b!.size;
      const widened = { targets: { a: { type: 'docker', pull: 'never' } } };
      await createWorker({ config: widened });`;
    expect(errorsOf(text)).toEqual([]);
  });
});
