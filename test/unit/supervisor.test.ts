// shell/supervise.sh by itself, as on Linux and as on macOS, whose sh is bash and which has no /proc.
import { readFileSync, statSync } from 'node:fs';
import { describe, test as base } from 'vitest';
import { linesOfParts, partsOf } from '../../src/backends/platforms/process/log-parts.js';
import { folderFixture } from '../harness/folder.js';
import { isRunning, ROOT, start } from '../harness/process.js';

const test = base.extend({ f: folderFixture });
const SCRIPT = readFileSync(`${ROOT}shell/supervise.sh`, 'utf8');
const PATIENCE = { timeout: 60_000, interval: 50 };
const HOSTS = {
  'as it is': { shell: ['/bin/sh'], script: SCRIPT },
  'as on macOS': {
    shell: [process.env.SPARKWRIGHT_TEST_BASH ?? 'bash', '--posix'],
    script: SCRIPT.replace(/\/proc\/(self|\[)/g, '/no-proc/$1'),
  },
};

/** It ignores SIGTERM, and gives up when the test's folder is gone. */
const child = (how) => `${how} sh -c 'trap "" TERM; echo $$ >>pids; while [ -e pids ]; do sleep 1; done'`;
const OWN_SESSION = `${process.execPath} -e 'child_process.spawn(process.argv[1], process.argv.slice(2), { detached: true, stdio: "inherit" }).unref()'`;
const FAMILY = `${child('')} &\n(${child('env -i')} &)\n${child(OWN_SESSION)}\n`;

describe.concurrent.for(Object.keys(HOSTS))('the supervisor, %s', (host) => {
  const { shell, script } = HOSTS[host];
  function supervise(f, job, env = {}) {
    const key = f.dir.split('/').at(-1);
    const words = job === undefined ? [] : [f.dir, f.path('end'), 'sh', '-c', job];
    const path = f.has('supervise.sh') ? f.path('supervise.sh') : f.write('supervise.sh', script);
    const options = { cwd: f.dir, detached: true, env: { PATH: process.env.PATH, ...env } };
    return start(shell[0], [...shell.slice(1), path, key, '1', ...words], options);
  }
  const living = (f) => f.lines('pids').filter(isRunning);

  test('takes its job with it when it is killed', async ({ f, expect }) => {
    const supervisor = supervise(f, `${FAMILY}${child('exec')}`);
    await expect.poll(() => living(f), PATIENCE).toHaveLength(4);
    supervisor.signal('SIGKILL');
    await expect.poll(() => living(f), PATIENCE).toEqual([]);
    expect(f.lines('end')).toEqual([]);
  });

  test('finds what is left when its whole group was killed', async ({ f, expect }) => {
    const supervisor = supervise(f, `${FAMILY}${child('exec')}`);
    await expect.poll(() => living(f), PATIENCE).toHaveLength(4);
    process.kill(-supervisor.pid, 'SIGKILL');
    await expect.poll(() => living(f), PATIENCE).toHaveLength(1);
    await supervise(f, undefined).done;
    expect(living(f)).toEqual([]);
  });

  test('ends what a job leaves running, and records its exit code', async ({ f, expect }) => {
    await supervise(f, `${FAMILY}until [ $(cat pids | wc -l) = 3 ]; do sleep 0.1; done; exit 7`).done;
    await expect.poll(() => f.read('end'), PATIENCE).toBe('7\n');
    expect(living(f)).toEqual([]);
  });

  test('stops a job whose log is kept in parts, with its last words', async ({ f, expect }) => {
    const job = `trap 'echo bye; exit 0' TERM; echo "hello$SPARKWRIGHT_LOG_PART_BYTES"; while [ -e control ]; do sleep 0.1; done`;
    supervise(f, job, { SPARKWRIGHT_LOG_PART_BYTES: '1000' });
    await expect.poll(() => f.read('stdout'), PATIENCE).toBe('hello\n');
    f.write('control', '\n');
    await expect.poll(() => f.read('end'), PATIENCE).toBe('0 stopped\n');
    expect(f.read('stdout')).toBe('hello\nbye\n');
  });

  test('keeps the last two parts of a log, which read as whole lines', async ({ f, expect }) => {
    const last = 400_000;
    const job = `awk 'BEGIN { for (n = 1; n <= ${last}; n++) printf "%099d\\n", n }'`;
    supervise(f, job, { SPARKWRIGHT_LOG_PART_BYTES: '1000000' });
    await expect.poll(() => f.read('end'), PATIENCE).toBe('0\n');
    const parts = partsOf(f.dir, 'stdout');
    expect(parts).toHaveLength(2);
    for (const part of parts) expect(statSync(f.path(`stdout.${part}`)).size).toBeLessThan(1_000_000 + 8 * 2 ** 20);

    // Each batch is resumed from, as by another worker.
    const lines = [];
    for (let position, isMore = true; isMore;) {
      isMore = false;
      for await (const batch of linesOfParts(f.dir, { stream: 'stdout', parts }, position, true)) {
        lines.push(...batch.lines);
        [position, isMore] = [batch.position, batch.lines.length > 0];
        if (isMore) break;
      }
    }
    expect(lines.shift()).toContain(`${parts[0]} bytes of stdout were deleted`);
    const first = Math.floor(parts[0] / 100) + 2;
    expect(lines.length).toBe(last - first + 1);
    expect(lines.find((line, index) => line !== String(first + index).padStart(99, '0'))).toBeUndefined();
  });
});
