// Every pipeline and worker's file that the project shows is valid, for Sparkwright and for an editor.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/config/worker-config.js';
import { definePipeline, InvalidInputError } from '../../src/index.js';
import { readYaml } from '../../src/format/read-yaml.js';
import { ROOT } from '../harness/process.js';

const read = (path) => readFileSync(ROOT + path, 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(ROOT + folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name}`);

const documents = [
  ...['examples', 'scaffold', 'deploy/compose']
    .flatMap((folder) => filesIn(folder, '.yaml'))
    .concat('deploy/kubernetes/sparkwright.yaml')
    .map((path) => [path, read(path)]),
  ...['README.md', ...filesIn('docs', '.md')].flatMap((path) =>
    [...read(path).matchAll(/```yaml\n(.*?)```/gs)].map(([, text], index) => [`${path}, block ${index + 1}`, text]),
  ),
].map(([name, text]) => [name, JSON.parse(JSON.stringify(readYaml(text, name).value, (_key, value) => value ?? null))]);

const ajv = new Ajv({ strict: false });
const [fitsPipeline, fitsWorker] = ['pipeline', 'worker'].map((name) =>
  ajv.compile(JSON.parse(read(`schema/${name}.json`))),
);

test.each(documents)('%s', async (name, value) => {
  // A page that names a module shows the example's.
  const folder = name.includes('.md') ? 'examples/own-backend' : dirname(name);
  const backends = value.backends?.map((module) => join(ROOT, folder, module));
  if (value.steps) definePipeline(value);
  else await loadConfig({ ...value, backends });
  const fits = value.steps ? fitsPipeline : fitsWorker;
  expect(fits(value) || fits.errors).toBe(true);
});

test.each([{ retrys: 1 }, { when: 'sometimes' }, { timeout: 'soon' }])(
  'definePipeline and the JSON Schema both refuse %o',
  (fields) => {
    const pipeline = { name: 'p', steps: { a: { spark: { application: 'a.py' }, ...fields } } };
    expect(() => definePipeline(pipeline)).toThrow(InvalidInputError);
    expect(fitsPipeline(pipeline)).toBe(false);
  },
);
