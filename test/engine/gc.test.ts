// `gc` frees the artifact store, and never deletes what anyone needs.
import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, utimesSync } from 'node:fs';
import { Client } from '@temporalio/client';
import { describe } from 'vitest';
import { createClient } from '../../src/index.js';
import { logName } from '../../src/storage/log-names.js';
import { EncryptionCodec } from '../../src/temporal/encryption/codec.js';
import { test } from '../harness/engine/engine-scenario.js';
import { newNamespace } from '../harness/namespaces.js';
import { until } from '../harness/scenario.js';

const JAR_BYTES = 600 * 1024;
const NOW = { grace: '0s' };
const YEARLY = '0 0 1 1 *';

/** Writes a file that is too large for Temporal, and gives its name in the store. */
function writeJar(s, name) {
  const content = randomBytes(JAR_BYTES);
  s.write(`${name}.jar`, content);
  return `sha256/${createHash('sha256').update(content).digest('hex')}`;
}

const stepsWith = (s, jar, program = () => 0) => ({ job: s.step(program, { spark: { jars: [`${jar}.jar`] } }) });
const objectsOf = (s) =>
  readdirSync(s.path('store'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => `${entry.parentPath}/${entry.name}`.slice(s.path('store/').length))
    .sort();
const filesOf = (s) => objectsOf(s).filter((name) => name.startsWith('sha256/'));

function age(s, days, names = objectsOf(s)) {
  const then = new Date(Date.now() - days * 86_400_000);
  for (const name of names) utimesSync(s.path('store', name), then, then);
}

async function setUp(s) {
  s.configure({ artifacts: 'store' });
  return newNamespace(s);
}

/** Temporal's lists lag, which outside these tests the grace period makes up for. */
const listed = (s, { name: namespace }, id) =>
  until(`Temporal to list ${id}`, async () => {
    const { schedules } = await s.temporal.workflowService.listSchedules({ namespace });
    const { executions } = await s.temporal.workflowService.listWorkflowExecutions({ namespace });
    return [...schedules, ...executions].some(
      ({ scheduleId, execution }) => id === (scheduleId ?? execution.workflowId),
    );
  });

async function schedule(s, space, name, jar = name) {
  await space.client.schedules.apply({ name, schedule: YEARLY, steps: stepsWith(s, jar) }, { directory: s.dir });
  await listed(s, space, name);
}

/** Leaves a file in the store that this namespace once used. */
async function useAndDrop(s, space, jar) {
  await schedule(s, space, jar);
  await space.client.schedules.delete(jar);
}

const gcOf = async ({ client }, options) => (await client.gc(options)).stores[0];

describe.concurrent('gc', () => {
  test('deletes only what no schedule, backfill or run needs, and a rerun still works', async ({ s, expect }) => {
    const space = await setUp(s);
    const { client } = space;
    const [dropped, ...needed] = ['dropped', 'paused', 'closed', 'open', 'child', 'backfill'].map((name) =>
      writeJar(s, name),
    );
    const worker = await s.worker({ namespace: space.name });
    let tries = 0;
    const failsOnce = async (job) => {
      job.print(`read ${(await job.read('closed.jar')).length > 0}`);
      return tries++ ? 0 : 1;
    };
    const here = { directory: s.dir };
    const closed = await client.start({ name: 'closed', steps: stepsWith(s, 'closed', failsOnce) }, here);
    expect((await closed.result()).status).toBe('failed');
    await s.nothingLeft();
    await worker.stop();

    await schedule(s, space, 'paused', 'dropped');
    await schedule(s, space, 'paused');
    await client.schedules.pause('paused');
    s.write('child.yaml', { name: 'child', steps: stepsWith(s, 'child') });
    await client.start({ name: 'open', steps: { ...stepsWith(s, 'open'), sub: { pipeline: 'child.yaml' } } }, here);
    const days = { from: '2024-01-01', to: '2024-01-02', ...here };
    await client.backfill({ name: 'back', schedule: '0 0 * * *', steps: stepsWith(s, 'backfill') }, days);
    age(s, 2);

    const before = objectsOf(s);
    const garbage = [{ kind: 'file', name: dropped, count: 1, bytes: JAR_BYTES }];
    await until('Temporal to list them all', async () => (await gcOf(space, { dryRun: true })).deleted.length === 1);
    expect(objectsOf(s)).toEqual(before);
    expect(await gcOf(space)).toMatchObject({ deleted: garbage, freedBytes: JAR_BYTES, problems: [] });
    expect(filesOf(s)).toEqual(needed.sort());
    expect(objectsOf(s)).toEqual(before.filter((name) => !name.includes(dropped.slice(7))));
    expect(objectsOf(s)).toContainEqual(expect.stringMatching(/^logs-v1\/.*\.log\.gz$/));

    await s.worker({ namespace: space.name });
    expect((await (await closed.rerun()).result()).status).toBe('succeeded');
  });

  test('keeps an old file that a client has just used, though no run names it yet', async ({ s, expect }) => {
    const space = await setUp(s);
    const jar = writeJar(s, 'jar');
    await useAndDrop(s, space, 'jar');
    age(s, 30);
    await useAndDrop(s, space, 'jar');
    expect(await gcOf(space)).toMatchObject({ deleted: [], kept: { recent: { count: 1 } } });
    age(s, 0.99);
    expect((await gcOf(space)).deleted).toEqual([]);
    age(s, 1.01);
    expect((await gcOf(space)).deleted).toMatchObject([{ name: jar }]);
    expect(objectsOf(s)).toEqual([]);
  });

  test('keeps the file of a run that starts while it looks, with no claim', async ({ s, expect }) => {
    const space = await setUp(s);
    const jar = writeJar(s, 'jar');
    await schedule(s, space, 'jar');
    const { action } = await space.temporal.schedule.getHandle('jar').describe();
    await space.client.schedules.delete('jar');
    age(s, 2);
    let hasStarted = false;
    const startAfterFirstList = async (request) => {
      const page = await space.temporal.workflowService.listWorkflowExecutions(request);
      if (hasStarted) return page;
      hasStarted = true;
      const rerun = { workflowId: 'rerun', taskQueue: s.name, args: [action.args[0].template] };
      await space.temporal.workflow.start('sparkwrightPipeline', rerun);
      await listed(s, space, 'rerun');
      return page;
    };
    const workflowService = Object.create(s.temporal.workflowService, {
      listWorkflowExecutions: { value: startAfterFirstList },
    });
    const temporal = Object.create(space.temporal, { workflowService: { value: workflowService } });
    const client = createClient({ temporal, config: s.clientOptions.config });
    expect(await gcOf({ client })).toMatchObject({ deleted: [], kept: { needed: { count: 1 } }, problems: [] });
    expect(filesOf(s)).toEqual([jar]);
  });

  test('leaves a shared file to the last namespace that lets go of it', async ({ s, expect }) => {
    const [a, b] = [await setUp(s), await newNamespace(s, 'b')];
    const [shared, theirs] = [writeJar(s, 'shared'), writeJar(s, 'theirs')];
    await useAndDrop(s, a, 'shared');
    await useAndDrop(s, b, 'shared');
    await useAndDrop(s, b, 'theirs');
    s.write(`store/${logName(b.owner, { runId: 'gone', key: 'k' })}`, 'x');
    age(s, 2);

    const untouched = { deleted: [], kept: { shared: { count: 3 } }, otherNamespaces: [b.owner] };
    expect(await gcOf(a, { unclaimed: true })).toMatchObject(untouched);
    expect((await gcOf(b)).deleted.map(({ name }) => name).sort()).toEqual(['gone', shared, theirs].sort());
    expect(objectsOf(s)).toEqual([]);
  });

  test('deletes what a namespace that is gone has left, once it is told so', async ({ s, expect }) => {
    const [a, b] = [await setUp(s), await newNamespace(s, 'b')];
    const [shared] = [writeJar(s, 'shared'), writeJar(s, 'theirs')];
    await schedule(s, a, 'shared');
    await schedule(s, b, 'shared');
    await schedule(s, b, 'theirs');
    s.write(`store/${logName(b.owner, { runId: 'run', key: 'k' })}`, 'x');
    age(s, 2);
    await expect(gcOf(a, { forget: [b.name] })).rejects.toThrow('as gc --dry-run lists it');
    await expect(gcOf(a, { forget: [a.owner] })).rejects.toThrow('is the namespace that gc is connected to');
    expect((await gcOf(a, { forget: [b.owner] })).deleted).toHaveLength(2);
    expect(filesOf(s)).toEqual([shared]);
    expect(objectsOf(s).filter((name) => name.includes(b.owner))).toEqual([]);
  });

  test('deletes the files of version 0.1.0 only if asked, and claims those that it needs', async ({ s, expect }) => {
    const [a, b] = [await setUp(s), await newNamespace(s, 'b')];
    const [used, unused] = [writeJar(s, 'used'), writeJar(s, 'unused')];
    await schedule(s, a, 'used');
    await useAndDrop(s, a, 'unused');
    s.remove('store/claims-v1');
    // A claim does not make it this namespace's alone: whoever uploaded it may still need it.
    await useAndDrop(s, b, 'unused');
    age(s, 2);
    expect(await gcOf(b)).toMatchObject({ deleted: [], kept: { unclaimed: { count: 2 } } });
    expect(await gcOf(a)).toMatchObject({ deleted: [], kept: { needed: { count: 1 }, unclaimed: { count: 1 } } });
    expect((await gcOf(b, { unclaimed: true })).deleted).toMatchObject([{ name: unused }]);
    expect(filesOf(s)).toEqual([used]);
  });

  test('learns from a worker of a run whose client left no claim', async ({ s, expect }) => {
    const [a, b] = [await setUp(s), await newNamespace(s, 'b')];
    const jar = writeJar(s, 'jar');
    const run = await a.client.start({ name: 'old', steps: stepsWith(s, 'jar') }, { directory: s.dir });
    s.remove('store/claims-v1');
    await s.worker({ namespace: a.name });
    await run.result();
    age(s, 2);
    expect((await gcOf(b, { unclaimed: true })).otherNamespaces).toEqual([a.owner]);
    expect(filesOf(s)).toEqual([jar]);
  });

  for (const what of ['run', 'schedule'])
    test(`deletes no file while it lacks the key of a ${what}`, async ({ s, expect }) => {
      const space = await setUp(s);
      const [secret, dropped] = [writeJar(s, 'secret'), writeJar(s, 'dropped')];
      const dataConverter = { payloadCodecs: [new EncryptionCodec([randomBytes(32)])] };
      const temporal = new Client({ connection: s.temporal.connection, namespace: space.name, dataConverter });
      const { config, onNotice, taskQueue } = s.clientOptions;
      const keyed = { ...space, client: createClient({ temporal, config, onNotice, taskQueue }) };
      const pipeline = { name: 'secret', steps: stepsWith(s, 'secret') };
      await (what === 'run'
        ? keyed.client.start(pipeline, { directory: s.dir, id: 'secret' })
        : schedule(s, keyed, 'secret'));
      await listed(s, space, 'secret');
      await useAndDrop(s, space, 'dropped');
      for (const runId of ['secret', 'gone']) s.write(`store/${logName(space.owner, { runId, key: 'k' })}`, 'x');
      age(s, 2);

      const { deleted, problems } = await gcOf(space);
      expect(problems).toEqual([
        expect.stringMatching(`the ${what} "secret" cannot be read.*SPARKWRIGHT_ENCRYPTION_KEY`),
      ]);
      expect(deleted.map(({ name }) => name)).toEqual(what === 'run' ? ['gone'] : ['gone', 'secret']);
      expect(filesOf(s)).toEqual([secret, dropped].sort());
      expect((await gcOf(keyed)).deleted).toMatchObject([{ name: dropped }]);
    });

  test("deletes no file while a later version's run is there", async ({ s, expect }) => {
    const space = await setUp(s);
    const jar = writeJar(s, 'jar');
    await useAndDrop(s, space, 'jar');
    const later = { workflowId: 'later', taskQueue: s.name, args: [{ version: 2, files: {}, contents: {} }] };
    await space.temporal.workflow.start('sparkwrightPipeline', later);
    await listed(s, space, 'later');
    expect((await gcOf(space, NOW)).problems).toEqual([expect.stringContaining('a later version')]);
    expect(filesOf(s)).toEqual([jar]);
  });

  test('leaves whatever is not ours, and clears away an upload that was cut short', async ({ s, expect }) => {
    const space = await setUp(s);
    const hash = 'a'.repeat(64);
    const part = '0f8fad5b-d9cb-469f-a165-70867728950e.part';
    const foreign = [
      'README.md',
      `team/sha256/${hash}`,
      `sha256/${hash}.bak`,
      `sha256/deeper/${hash}`,
      `sha256/notes.${part}`,
      `claims-v1/${hash}/notes.txt`,
      `logs-v1/${space.owner}/mine.00000000/job.log.gz`,
      `logs-v1/${space.owner}/notes.txt`,
    ];
    for (const name of [...foreign, `sha256/${hash}.${part}`]) s.write(`store/${name}`, 'x');
    age(s, 2);
    const underWay = `sha256/${'b'.repeat(64)}.${part}`;
    s.write(`store/${underWay}`, 'x');
    expect((await gcOf(space, { ...NOW, unclaimed: true })).deleted).toMatchObject([{ kind: 'upload' }]);
    expect(objectsOf(s)).toEqual([...foreign, underWay].sort());
  });

  test('says what is wrong with its input', async ({ s, expect }) => {
    await expect(s.client.gc()).rejects.toThrow('gc needs the artifact store');
    s.configure({ artifacts: 'not-mounted' });
    await expect(s.client.gc()).rejects.toThrow(/not-mounted cannot be read: ENOENT/);
    await expect(s.client.gc({ grace: '7' })).rejects.toThrow('must be a duration such as 12h or 7d, not "7"');
  });
});
