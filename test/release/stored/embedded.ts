import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { freePort, isRunning } from '../../harness/process.js';
import { testOn, until } from '../../harness/scenario.js';
import { FOLDER } from '../record/anonymous.js';
import { fixture, RELEASES } from '../releases.js';
import { restoreFiles } from './restore-files.js';
import { factsOfJson, lostFacts } from '../surface/facts.js';

const test = testOn();
const EMBEDDED = { env: { TEMPORAL_ADDRESS: undefined } };
const SERVER = 'embedded/server.json';

/** A live process, named as 0.1.0 names one. */
function standIn(s) {
  const running = s.spawn(['600'], { command: 'sleep' });
  const { pid } = running;
  const read = (path) => readFileSync(path, 'utf8').trim();
  const started =
    process.platform === 'linux'
      ? `${read('/proc/sys/kernel/random/boot_id')} ${read(`/proc/${pid}/stat`).split(' ')[21]}`
      : `${execFileSync('ps', ['-o', 'lstart=', '-p', `${pid}`], { env: s.env({ TZ: 'UTC', LC_ALL: 'C' }) })}`.trim();
  return { running, identity: { pid, started } };
}

describe.for(RELEASES)('the embedded server of %s', (release) => {
  const { files, printed } = fixture(release, 'embedded');
  const LEASE = Object.keys(files).find((name) => name !== SERVER);
  const queueIn = (s) => files[LEASE].service.taskQueue.replace(FOLDER, s.dir);
  function restore(s, server, lease) {
    const changed = { [SERVER]: { ...files[SERVER], ...server }, [LEASE]: { ...files[LEASE], ...lease } };
    restoreFiles(s, JSON.parse(JSON.stringify(changed).replaceAll(FOLDER, s.dir)));
  }

  test('is joined while its `dev` is up, which gets the runs, and is stopped by the last to leave', async ({ s }) => {
    const [server, dev] = [standIn(s), standIn(s)];
    restore(s, { ...server.identity, port: Number(s.address.split(':')[1]) }, dev.identity);
    const { json } = await s.cli(['run', s.pipeline({ job: s.step('true') }), '--detach', '--json'], EMBEDDED);
    const run = s.temporal.workflow.getHandle(json.id);
    expect((await run.describe()).taskQueue).toBe(queueIn(s));
    expect([isRunning(server.identity.pid), s.list('home/embedded/leases').length]).toEqual([true, 1]);

    await run.terminate();
    await dev.running.stop();
    await s.cli(['status', json.id], EMBEDDED);
    expect([isRunning(server.identity.pid), s.list('home/embedded/leases')]).toEqual([false, []]);
  });

  test("is started again by today's `dev` after a reboot, which serves the queue that its schedules have", async ({
    s,
  }) => {
    restore(s);
    const ports = ['--port', `${await freePort()}`, '--ui-port', `${await freePort()}`];
    const dev = s.startCli(['dev', '--json', ...ports], EMBEDDED);
    try {
      await until('dev', () => dev.stderr.includes('worker is ready') || dev.code !== undefined);
      expect(lostFacts(factsOfJson('dev', printed), factsOfJson('dev', dev.json))).toEqual([]);
      const leases = s.list('home/embedded/leases').map((name) => JSON.parse(s.read(`home/embedded/leases/${name}`)));
      expect(leases.find(({ pid }) => pid === dev.pid).service.taskQueue).toBe(queueIn(s));
    } finally {
      // A kill would leave its server up.
      await dev.stop();
    }
    const { pid } = JSON.parse(s.read(`home/${SERVER}`));
    expect([isRunning(pid), s.list('home/embedded/leases')]).toEqual([false, []]);
  });
});
