import { expect, test } from 'vitest';
import { hasPlace, LAYERS, objection } from '../../scripts/layout-rule.js';

test('each folder imports only those before it, so no import runs in a circle', () => {
  const folders = Object.keys(LAYERS);
  const placeOf = (path) => folders.findIndex((folder) => `${path.replace(/\.js$/, '')}/`.startsWith(`${folder}/`));
  for (const [place, folder] of folders.entries())
    expect(LAYERS[folder].filter((other) => placeOf(other) < 0 || placeOf(other) > place)).toEqual([]);
});

test.for([
  ['rules/graph.ts', 'format/pipeline.js', {}, 'rules/ may import only'],
  ['config/schema.ts', 'backends/targets/docker/type.js', {}, 'config/ may import only'],
  ['backends/targets/docker/type.ts', 'backends/targets/dataproc/type.js', {}, 'imports no other'],
  ['backends/kit/http.ts', '@temporalio/client', { isPackage: true }, 'knows no Temporal'],
  ['steps/sql/kind.ts', 'zod', { isPackage: true }, 'loads no schema'],
  ['steps/sql/kind.ts', 'base/fields.js', {}, 'loads no schema'],
  ['workflows/runtime.ts', 'node:fs', { isPackage: true }, 'does no I/O'],
  ['workflows/runtime.ts', 'format/pipeline.js', {}, 'workflows/ may import only'],
])('%s may not import %s', ([from, to, how, words]) => {
  expect(objection(from, to, how)).toContain(words);
});

test('only the entry points are loose in src/', () => {
  expect(['index.ts', 'base/json.ts', 'helpers.ts', 'spec/a.ts', 'backends/a.ts'].map(hasPlace)).toEqual([
    true,
    true,
    false,
    false,
    false,
  ]);
});
