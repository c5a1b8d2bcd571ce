// What holds for every kind in the table, so that a new one is tested for it unasked.
import { expect, test } from 'vitest';
import * as z from 'zod';
import { prepareStep } from '../../src/config/prepare-step.js';
import { stepSchema } from '../../src/format/pipeline.js';
import { definePipeline } from '../../src/index.js';
import { withDefaults } from '../../src/rules/defaults.js';
import { KIND_NAMES, secretsOf } from '../../src/steps/table.js';

/** For each place where a JSON Schema takes `{ secret }`, the least value that has a secret there. */
function valuesWithSecret({ properties = {}, additionalProperties: other, items, anyOf = [] }) {
  if (properties.secret) return [{ secret: 'it' }];
  const fields = { ...properties, ...(typeof other === 'object' && { any: other }) };
  return [
    ...Object.entries(fields).flatMap(([key, inner]) => valuesWithSecret(inner).map((value) => ({ [key]: value }))),
    ...(items ? valuesWithSecret(items).map((value) => [value]) : []),
    ...anyOf.flatMap(valuesWithSecret),
  ];
}

test('each secret that a step can name is known, and so is masked', () => {
  const steps = valuesWithSecret(z.toJSONSchema(stepSchema, { io: 'input' }));
  expect(steps).toContainEqual({ jdbc: { properties: { any: { secret: 'it' } } } });
  expect(steps.filter((step) => secretsOf(step).join() !== 'it')).toEqual([]);
});

test.for(KIND_NAMES)("no other kind's defaults reach a %s step", (name) => {
  const defaults = Object.fromEntries(KIND_NAMES.filter((other) => other !== 'spark').map((other) => [other, {}]));
  const kinds = Object.keys(withDefaults(defaults, { [name]: {} })).filter(
    (key) => key !== 'spark' || name === 'spark',
  );
  expect(kinds).toEqual([name]);
});

test("a step's options are merged with their defaults key by key, and rendered", () => {
  const defaults = { options: { one: { queue: 'usual', tags: ['a'] }, two: { size: 1 } } };
  const step = withDefaults(defaults, { container: {}, options: { one: { tags: ['{{ ds }}'] } } });
  const run = { runId: 'run', logicalDate: '2024-03-01T00:00:00Z', params: {} };
  expect(prepareStep(step, run, {}).step.options).toEqual({
    one: { queue: 'usual', tags: ['2024-03-01'] },
    two: { size: 1 },
  });
});

test('a pipeline in code can name a file of SQL', () => {
  const pipeline = { name: 'p', steps: { load: { sql: 'load.sql' } } };
  expect(definePipeline(pipeline)).toBe(pipeline);
});
