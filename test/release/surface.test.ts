// Programs and files that were written for a release must keep working. Each list here is of what would break them.
import { describe, expect, test } from 'vitest';
import { ROOT } from '../harness/process.js';
import { testOn } from '../harness/scenario.js';
import { fixture, RELEASES } from './releases.js';
import { commandBreaks } from './surface/commands.js';
import { describePackageTypes } from './surface/describe-types.js';
import { lostFacts } from './surface/facts.js';
import { commandsOf, factsOfPackage } from './surface/package.js';
import { readSchemas, schemaBreaks } from './surface/schemas.js';
import { factsOfTour } from './surface/tour.js';
import { typeBreaks } from './surface/types.js';

function expectOfEach(name, breaksOf) {
  expect(RELEASES.flatMap((release) => breaksOf(fixture(release, name)).map((one) => `${release}: ${one}`))).toEqual(
    [],
  );
}

describe('this build keeps all released', () => {
  test('entry points, exports, activities and variables', async () => {
    const facts = await factsOfPackage(ROOT);
    expectOfEach('package', (released) => lostFacts(released, facts));
  });

  test('types', () => {
    const types = describePackageTypes(ROOT);
    expectOfEach('types', (released) => typeBreaks(released, types));
  });

  test('commands, arguments and flags', async () => {
    const commands = await commandsOf(ROOT);
    expectOfEach('commands', (released) => commandBreaks(released, commands));
  });

  testOn()('fields of --json, exit codes, alerts, probes, metrics and log lines', async ({ s }) => {
    const facts = await factsOfTour(s);
    expectOfEach('output', (released) => lostFacts(released, facts));
  });

  test.each(['pipeline.json', 'worker.json'])('keys and values of schema/%s', (name) => {
    expectOfEach('schemas', (released) => schemaBreaks(released[name], readSchemas(ROOT)[name]));
  });
});
