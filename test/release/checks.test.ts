// Each check of the surface fails on a removal and on a narrowing, and passes on an addition.
import { Command, InvalidArgumentError, Option } from 'commander';
import { beforeAll, describe, expect, test } from 'vitest';
import { Folder } from '../harness/folder.js';
import { ROOT } from '../harness/process.js';
import { fixture } from './releases.js';
import { commandBreaks, describeCommands } from './surface/commands.js';
import { describeTypes } from './surface/describe-types.js';
import { factsOfJson, lostFacts } from './surface/facts.js';
import { factsOfPackage } from './surface/package.js';
import { readSchemas, schemaBreaks } from './surface/schemas.js';
import { typeBreaks } from './surface/types.js';

const PASSES = undefined;

function expectVerdict(breaks, complaint) {
  if (complaint) expect(breaks).toContainEqual(expect.stringContaining(complaint));
  else expect(breaks).toEqual([]);
}

describe('types', () => {
  const BEFORE = `
    type Json = string | Json[];
    export interface Options { mode?: 'a' | 'b'; tags?: readonly string[]; onEnd?(report: Report): void }
    export interface Report { id: string; status: 'up' | 'down'; detail?: string; data: Record<string, Json> }
    export interface Client { start(file: string | URL, options?: Options): Promise<Report> }
    export interface StepDefinition { retries?: number }
    interface URL { href: string }
    export declare function connect(): Client;
    export declare function define(step: StepDefinition): StepDefinition;
    export declare class Refusal extends Error { readonly problems: string[] }
    export {};`;
  const CHANGES = [
    ['export declare function connect(): Client;', '', 'value lib connect is gone'],
    ['export interface Options', 'interface Options', 'type lib Options is gone'],
    ['detail?: string;', '', '.detail is gone'],
    ["mode?: 'a' | 'b';", '', '.mode is gone'],
    ['readonly problems: string[]', '', '.problems is gone'],
    [', options?: Options', '', '.start(1) is gone'],
    ["'a' | 'b'", "'a'", '.mode lost "b"'],
    ["'up' | 'down'", "'up'", '.status lost "down"'],
    ['string | URL', 'string', '.start(0) lost object'],
    ['string | Json[]', 'string', '.data.* lost array'],
    ['readonly string[]', 'string[]', '.tags changed whether it is readonly'],
    ['mode?:', 'mode:', '.mode is now required'],
    ['mode?:', 'more: string; mode?:', '.more is now required'],
    ['options?:', 'options:', '.start(1) lost undefined'],
    ['connect()', 'connect(address: string)', 'connect needs another argument'],
    ['id: string', 'id?: string', '.id can now be undefined'],
    ['id: string', 'id: string | number', '.id can now be number'],
    ['Promise<Report>', 'Report', '.start() lost Promise'],
    ['Report { id: string', 'Report<Id = number> { id: Id', '.id can now be number'],
    ['Report { id: string', 'Report<Id = string> { id: Id', PASSES],
    ['export {};', 'export declare const more: number;', PASSES],
    ['mode?:', 'more?: string; mode?:', PASSES],
    ['id: string', 'more: string; id: string', PASSES],
    ['detail?:', 'detail:', PASSES],
    ["'a' | 'b'", 'string', PASSES],
    ["'up' | 'down'", "'up' | 'down' | 'paused'", PASSES],
    ['retries?: number', 'retries?: number | string', PASSES],
    ['connect()', 'connect(address?: string)', PASSES],
    ['report: Report', 'report: Report, at: number', PASSES],
    ['{ start(', '{ close(): void; start(', PASSES],
  ];
  let described;
  // One program for all, because most of its cost is in reading the standard library.
  beforeAll(() => {
    const folder = new Folder();
    const texts = [BEFORE, ...CHANGES.map(([from, to]) => BEFORE.replace(from, to))];
    described = describeTypes(Object.fromEntries(texts.map((text, at) => [at, folder.write(`${at}.d.ts`, text)])));
    folder.remove();
  });
  function version(at) {
    const own = Object.entries(described.exports).filter(([name]) => name.includes(` ${at} `));
    return { ...described, exports: Object.fromEntries(own.map(([name, type]) => [name.replace(at, 'lib'), type])) };
  }

  test.each(CHANGES.map((change, at) => [...change, at + 1]))('%j becomes %j', (from, _to, complaint, at) => {
    expect(BEFORE).toContain(from);
    expectVerdict(typeBreaks(version(0), version(at)), complaint);
  });
});

describe('commands', () => {
  const upTo = (max) => (text) => {
    if (!(Number(text) <= max)) throw new InvalidArgumentError('too much');
    return Number(text);
  };
  function program({
    usage = 'logs <id> [step]',
    follow = new Option('-f, --follow'),
    redo = new Option('--redo <which>').choices(['none', 'all']).default('none'),
    count = new Option('--count <n>').argParser(upTo(500)),
    param = new Option('--param <pair>').argParser((text, earlier = []) => [...earlier, text]),
    more,
  }) {
    const root = new Command('tool');
    const command = root.command(usage);
    for (const option of [follow, redo, count, param, more]) if (option) command.addOption(option);
    return describeCommands(root);
  }

  test.each([
    ['a lost command', { usage: 'log <id> [step]' }, 'tool logs is gone'],
    ['a lost argument', { usage: 'logs <id>' }, 'argument 1 is gone'],
    ['a lost flag', { follow: null }, '--follow is gone'],
    ['a lost short form', { follow: new Option('--follow') }, '-f is gone'],
    ['an argument that is needed', { usage: 'logs <id> <step>' }, 'argument 1 is now required'],
    ['another argument that is needed', { usage: 'logs <id> [step] <x>' }, 'argument 2 is new and required'],
    ['a flag that is needed', { more: new Option('--to <x>').makeOptionMandatory() }, '--to is new and required'],
    ['a switch that takes a value', { follow: new Option('-f, --follow <x>') }, 'from none to required'],
    ['fewer choices', { redo: new Option('--redo <x>').choices(['none']).default('none') }, 'no longer takes all'],
    ['another default', { redo: new Option('--redo <x>').default('all') }, 'has another default'],
    ['a lower bound', { count: new Option('--count <n>').argParser(upTo(499)) }, 'no longer takes 500'],
    ['a flag that cannot be repeated', { param: new Option('--param <pair>') }, 'no longer takes several'],
    ['a new flag and argument', { usage: 'logs [id] [step] [x]', more: new Option('--to <x>') }, PASSES],
    ['more choices', { redo: new Option('--redo <x>').choices(['none', 'all', 'failed']).default('none') }, PASSES],
    ['a higher bound', { count: new Option('--count <n>').argParser(upTo(1000)) }, PASSES],
  ])('%s', (_name, change, complaint) => {
    expectVerdict(commandBreaks(program({}), program(change)), complaint);
  });
});

describe('schemas', () => {
  const step = (schema) => schema.properties.steps.additionalProperties.properties;
  const timed = (schema) => schema.properties.schedule.anyOf[1];
  const docker = (schema) =>
    schema.properties.targets.additionalProperties.anyOf.find(({ properties }) => properties.type.const === 'docker');

  test.each([
    ['a lost key', 'pipeline', (s) => delete step(s).spark.properties.jars, '.steps.*.spark.jars is gone'],
    ['lost extension keys', 'pipeline', (s) => delete s.patternProperties, '^x- is gone'],
    ["a lost target's key", 'worker', (s) => delete docker(s).properties.network, '.targets.*.network is gone'],
    ['a lost type of target', 'worker', (s) => (docker(s).properties.type.const = 'oci'), 'no longer takes "docker"'],
    ['a lost word', 'pipeline', (s) => step(s).when.enum.shift(), '.when no longer takes "all_success"'],
    ['a lost short form', 'pipeline', (s) => s.properties.schedule.anyOf.shift(), 'no longer takes any string'],
    ['a key that is needed', 'pipeline', (s) => timed(s).required.push('start'), '.schedule.start is now required'],
    ['a bound', 'pipeline', (s) => (s.properties.tags.maxItems = 9), '.tags now has maxItems 9'],
    ['a tighter pattern', 'pipeline', (s) => (step(s).timeout.pattern = '^\\d+s$'), '.timeout now has pattern'],
    ['fewer names', 'pipeline', (s) => (s.properties.params.propertyNames.pattern = '^a'), '.params (its keys) now'],
    ['another default', 'worker', (s) => (s.properties.retention.default = '1d'), '.retention has another default'],
    ['a new kind of step', 'pipeline', (s) => (step(s).notebook = { type: 'object', required: ['path'] }), PASSES],
    ['a new word', 'pipeline', (s) => step(s).when.enum.push('sometimes'), PASSES],
    ['any word', 'pipeline', (s) => delete step(s).when.enum, PASSES],
    ['a wider pattern', 'pipeline', (s) => (step(s).timeout.pattern += '|^never$'), PASSES],
    ['a key that is no longer needed', 'pipeline', (s) => delete timed(s).required, PASSES],
  ])('%s', (_name, file, change, complaint) => {
    const schema = readSchemas(ROOT)[`${file}.json`];
    change(schema);
    expectVerdict(schemaBreaks(fixture('0.1.0', 'schemas')[`${file}.json`], schema), complaint);
  });
});

describe('JSON', () => {
  const before = { status: 'failed', items: [{ attempts: 1 }] };

  test.each([
    [{ ...before, items: [{}] }, '.items[].attempts is number'],
    [{ ...before, items: [{ attempts: '1' }] }, '.items[].attempts is number'],
    [{ ...before, items: { 0: { attempts: 1 } } }, '.items is array'],
    [{ ...before, status: 'error' }, '.status is "failed"'],
    [{ ...before, more: true, items: [{ attempts: 2, more: 1 }] }, PASSES],
  ])('%j', (after, complaint) => {
    expectVerdict(lostFacts(factsOfJson('run', before), factsOfJson('run', after)), complaint);
  });
});

test('a package may gain entry points and exports, and neither lose nor narrow any', async ({ onTestFinished }) => {
  const folder = new Folder();
  onTestFinished(() => folder.remove());
  for (const name of ['schema/a.json', 'dist/other.js', 'dist/main.js']) folder.write(name);
  folder.write('docs/a.md', 'SPARKWRIGHT_HOME');
  function factsOf(code, fields) {
    folder.write('dist/index.js', code);
    const usual = { name: 'lib', type: 'module', engines: { node: '>=20' }, files: ['dist', 'schema'] };
    const exports = { '.': './dist/index.js', './other': './dist/other.js' };
    folder.write('package.json', { ...usual, bin: { tool: 'dist/main.js' }, exports, ...fields });
    return factsOfPackage(folder.dir);
  }
  const code = `export const home = () => process.env.SPARKWRIGHT_HOME, createActivities = () => ({ job() {} });`;
  const before = await factsOf(code);

  expect(lostFacts(before, await factsOf(`${code} export const more = 1;`))).toEqual([]);
  const less = { engines: { node: '>=22' }, files: ['dist'], bin: { tool: 'dist/moved.js' } };
  expect(
    lostFacts(before, await factsOf('export const home = 1;', { ...less, exports: { '.': './dist/index.js' } })),
  ).toEqual([
    'activity job',
    'bin tool',
    'entry lib/other',
    'lib exports function createActivities',
    'lib exports function home',
    'node >=20',
    'schema a.json',
    'variable SPARKWRIGHT_HOME',
  ]);
});
