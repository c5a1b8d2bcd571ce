// Compiles src/ to dist/, bundles the workflow code and writes the JSON Schemas.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { build } from 'rolldown';
import { definitionTypes } from './definition-types.js';

const require = createRequire(import.meta.url);
process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function licenceOf(name) {
  const file = readdirSync(`node_modules/${name}`).find((entry) => entry.startsWith('LICENSE'));
  return `${name}: ${readFileSync(`node_modules/${name}/${file}`, 'utf8')}`;
}

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [require.resolve('typescript/bin/tsc')], { stdio: ['ignore', 2, 2] });
chmodSync('dist/cli/main.js', 0o755);

const { jsonSchemas } = await import('../dist/config/json-schemas.js');
mkdirSync('schema', { recursive: true });
const schemas = jsonSchemas();
for (const [name, schema] of Object.entries(schemas)) {
  writeFileSync(`schema/${name}`, `${JSON.stringify(schema, undefined, 2)}\n`);
}
const { STEP_KINDS } = await import('../dist/steps/table.js');
for (const [path, text] of await definitionTypes(schemas, STEP_KINDS)) writeFileSync(`dist/${path}`, text);

// Loading the 200 modules behind `validate` takes longer than all else that it does, so they become one.
// The errors stay outside, to be the classes that the rest of the command knows. So does what is imported on demand,
// such as a back end's client library.
const validate = 'dist/cli/commands/validate.js';
const onDemand = {
  name: 'on-demand',
  resolveId(id, importer, { kind }) {
    if (kind !== 'dynamic-import') return null;
    return id.startsWith('.') ? { id: resolve(dirname(importer), id), external: 'relative' } : { id, external: true };
  },
};
await build({
  input: validate,
  platform: 'node',
  external: (id, _importer, isResolved) => isResolved && id.endsWith('dist/base/errors.js'),
  plugins: [onDemand],
  output: {
    file: validate,
    banner: `/*! Includes:\n${['zod', 'yaml', 'fastest-levenshtein', 'dot-properties'].map(licenceOf).join('\n')}*/`,
  },
});

// Last, because scripts/set-up.js takes this file for the sign of a finished build.
const { code } = await bundleWorkflowCode({
  workflowsPath: require.resolve('../dist/workflows/registered.js'),
  workflowInterceptorModules: [require.resolve('../dist/workflows/interceptors.js')],
  logger: new DefaultLogger('WARN'),
});
writeFileSync(`dist/workflow-bundle-${require('@temporalio/worker/package.json').version}.js`, code);
