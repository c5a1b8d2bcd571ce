// The logs of released jobs in the artifact store. Each worker here has a state folder of its own, as a pod has.
import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, vi } from 'vitest';
import { startStorage } from '../harness/dataproc/storage.js';
import { test } from '../harness/engine/engine-scenario.js';
import { until } from '../harness/scenario.js';

async function workerAt(s, home) {
  vi.stubEnv('SPARKWRIGHT_HOME', s.path(home));
  return s.worker().finally(() => vi.unstubAllEnvs());
}

/** More than the history keeps of a log. */
const LINES = Array.from({ length: 200 }, (_, index) => `line ${index}`);
const prints = (lines, exitCode) => (job) => (lines.forEach(job.print), exitCode);
const storedIn = (s) =>
  (s.has('store') ? readdirSync(s.path('store'), { recursive: true }) : []).filter((name) => name.endsWith('.log.gz'));

async function released(s, program, fields) {
  const run = await s.runJob(program, { target: 'main', ...fields });
  await run.result();
  await s.nothingLeft();
  return run;
}

/** A bucket on a stand-in for Cloud Storage. */
async function useBucket(s) {
  const storage = await startStorage();
  s.cleanUps.push(storage.close);
  const cloud = { type: 'dataproc-serverless', project: 'project-1', region: 'us-central1', insecure: true };
  const endpoints = { endpoint: new URL(storage.url).host, storageEndpoint: storage.url };
  s.configure({
    artifacts: 'gs://artifacts/team',
    targets: { cloud: { ...cloud, ...endpoints } },
  });
  return storage;
}

// One at a time, for the state folder is named by a variable.
describe('a released log', () => {
  test('outlives its worker, masked, where the failure says it is', async ({ s, expect }) => {
    s.configure({ artifacts: 'store', secrets: { key: { file: s.write('key', 'swordfish') } } });
    const first = await workerAt(s, 'first');
    const leaky = (job) => prints([`key ${job.env('KEY')}`, ...LINES], 1)(job);
    const run = await released(s, leaky, { env: { KEY: { secret: 'key' } } });
    await first.stop();
    s.remove('first');

    const { message } = (await run.status()).steps.job.error;
    const named = /Full log: .*, or (.*)/.exec(message)[1];
    expect(gunzipSync(readFileSync(named)).toString()).toMatch(/^out\| key \*\*\*\nout\| line 0\n/);
    // The reader needs neither the secret nor the target.
    s.write('sparkwright.yaml', { artifacts: 'store', targets: { other: { type: 'process' } } });
    await workerAt(s, 'second');
    expect(await s.logs(run)).toEqual(['key ***', ...LINES]);
  });

  test('is given whole though its pages come from different workers', async ({ s, expect }) => {
    s.configure({ artifacts: 'store' });
    const lines = Array.from({ length: 1500 }, (_, index) => `${index} `.padEnd(1000, 'x'));
    let worker = await workerAt(s, 'first');
    const run = await released(s, prints(lines));
    const read = [];
    for await (const line of run.logs('job', { tail: 'all' })) {
      if (read.push(line) !== 1 && read.length !== 700) continue;
      await worker.stop();
      worker = await workerAt(s, `after-${read.length}`);
    }
    expect(read.map((line) => parseInt(line))).toEqual(lines.map((_, index) => index));
    expect(s.list('after-700/fetched-logs-v1')).toHaveLength(1);
  });

  test('is not replaced by the empty one of a repeated release', async ({ s, expect }) => {
    s.configure({ artifacts: 'store' });
    const first = await workerAt(s, 'first');
    s.fault('release.after', 'SIGKILL');
    const run = await s.runJob(prints(LINES));
    await s.reached('release.after');
    await first.done;
    await workerAt(s, 'second');
    await run.result();
    await until('the second release', () => s.list('second/logs-v1').length);
    expect(await s.logs(run)).toEqual(LINES);
  });

  test('of a sensor is stored too', async ({ s, expect }) => {
    s.configure({ artifacts: 'store' });
    const first = await workerAt(s, 'first');
    const run = await s.run({ job: { sensor: { path: s.write('landed.csv') } } });
    await run.result();
    const lines = await s.logs(run);
    await until('the upload', () => storedIn(s).length);
    await first.stop();
    await workerAt(s, 'second');
    expect(await s.logs(run)).toEqual(lines);
    expect([s.list('second/fetched-logs-v1').length, lines.join()]).toEqual([1, expect.stringContaining('landed.csv')]);
  });

  test('stays on its worker with storeLogs: false', async ({ s, expect }) => {
    s.configure({ artifacts: 'store', storeLogs: false });
    await workerAt(s, 'first');
    expect(await s.logs(await released(s, prints(LINES)))).toEqual(LINES);
    expect(storedIn(s)).toEqual([]);
  });

  test('that is damaged in the store gives the last lines, and says so', async ({ s, expect }) => {
    s.configure({ artifacts: 'store' });
    const first = await workerAt(s, 'first');
    const run = await released(s, prints(LINES, 1));
    await first.stop();
    const path = `store/${storedIn(s)[0]}`;
    s.write(path, readFileSync(s.path(path)).subarray(0, -20));
    await workerAt(s, 'second');
    expect(await s.logs(run)).toEqual(LINES.slice(-50));
    expect(s.notices).toContainEqual(expect.stringContaining('No worker gave the full log'));
  });
});

describe('a store that is down', () => {
  test('gets the log once it is back', async ({ s, expect }) => {
    const storage = await useBucket(s);
    storage.refusal = () => [503, 'Backend Error'];
    const first = await workerAt(s, 'first');
    const run = await released(s, prints(LINES));
    expect([await s.logs(run), storage.objects.size]).toEqual([LINES, 0]);
    storage.refusal = () => undefined;
    await until('the upload', () => storage.objects.size);
    await first.stop();
    await workerAt(s, 'second');
    expect(await s.logs(run)).toEqual(LINES);
  });

  test('and silent holds up no run, and gets the log from the next worker of that folder', async ({ s, expect }) => {
    const storage = await useBucket(s);
    storage.refusal = () => new Promise(() => undefined);
    const first = await workerAt(s, 'first');
    const run = await released(s, prints(LINES));
    // The run's own release ended, so the run did not have to give up waiting for it.
    const events = await s.history(run.id);
    const count = (kind) => events.filter((event) => event[`activityTask${kind}EventAttributes`]).length;
    expect([count('Completed'), storage.objects.size]).toEqual([count('Scheduled'), 0]);
    await first.stop();
    storage.refusal = () => undefined;
    await workerAt(s, 'first');
    await until('the upload', () => storage.objects.size);
    expect(gunzipSync([...storage.objects.values()][0]).toString()).toBe(
      LINES.map((line) => `out| ${line}\n`).join(''),
    );
  });
});
