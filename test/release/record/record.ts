// Writes the fixtures that a release lacks. FOLDER is a built clone of it: SPARKWRIGHT_RELEASE=FOLDER npm test
import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { test } from 'vitest';
import { testOn, until } from '../../harness/scenario.js';
import { FIXTURES } from '../releases.js';
import { describePackageTypes } from '../surface/describe-types.js';
import { commandOf, commandsOf, factsOfPackage, manifestOf } from '../surface/package.js';
import { compact, readSchemas } from '../surface/schemas.js';
import { factsOfTour } from '../surface/tour.js';
import { anonymiser } from './anonymous.js';
import { bundleReader } from './reader.js';
import { recordEmbedded, recordEncryptedRun, recordSchedule, recordStateFolder } from './stored.js';

const build = realpathSync(process.env.SPARKWRIGHT_RELEASE);
const { version } = manifestOf(build);

/** For each fixture, the depth down to which it has a line for each entry, and what makes it. */
const RECORDERS = {
  package: [1, () => factsOfPackage(build)],
  types: [2, () => describePackageTypes(build)],
  commands: [1, () => commandsOf(build)],
  schemas: [3, () => Object.fromEntries(Object.entries(readSchemas(build)).map(([name, one]) => [name, compact(one)]))],
  output: [1, factsOfTour],
  'state-folder': [2, recordStateFolder],
  embedded: [2, recordEmbedded],
  schedule: [2, recordSchedule],
  'encrypted-run': [2, recordEncryptedRun],
};

function format(value, depth) {
  if (!depth || typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[\n${value.map((item) => format(item, depth - 1)).join(',\n')}\n]`;
  const lines = Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}: ${format(item, depth - 1)}`);
  return `{\n${lines.join(',\n')}\n}`;
}

/** The scenario's commands and workers become the release's. */
function useRelease(s) {
  s.startCli = (args, options) => s.spawn([commandOf(build), ...args], options);
  s.worker = async (options) => {
    const worker = s.startCli(['worker'], options);
    await until('a worker', () => worker.stderr.includes('worker is ready'));
    return worker;
  };
}

const pathOf = (name) => `${FIXTURES}${version}/${name}.json`;
const missing = Object.entries(RECORDERS).filter(([name]) => !existsSync(pathOf(name)));

testOn().for(missing)('%s', async ([name, [depth, record]], { s }) => {
  useRelease(s);
  const anonymous = anonymiser(s.dir, build);
  const content = anonymous.json(await record(s, anonymous, version));
  mkdirSync(FIXTURES + version, { recursive: true });
  writeFileSync(pathOf(name), `${format(content, depth)}\n`);
});

const reader = `${FIXTURES}${version}/reader.js`;
if (!existsSync(reader))
  test('reader', async () => {
    mkdirSync(FIXTURES + version, { recursive: true });
    writeFileSync(reader, await bundleReader(build));
  });
