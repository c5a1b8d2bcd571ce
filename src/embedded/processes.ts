// How the processes that share a home folder recognise each other, and take turns.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import lockfile from 'proper-lockfile';
import { codeOf } from '../base/errors.js';

/** A process id is reused. With its start time, it names one process for good. */
export interface ProcessIdentity {
  pid: number;
  started: string;
}

function startOf(pid: number): string {
  if (process.platform !== 'linux') {
    const env = { TZ: 'UTC' };
    const { stdout } = spawnSync('/bin/ps', ['-o', 'state=', '-o', 'lstart=', '-p', String(pid)], {
      encoding: 'utf8',
      env,
    });
    return /^\s*[^Z\s]\S*\s+(.*\S)/.exec(stdout)?.[1] ?? '';
  }
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
    return fields[0] === 'Z' ? '' : `${boot} ${fields[19] ?? ''}`;
  } catch {
    return '';
  }
}

export const identify = (pid: number): ProcessIdentity => ({ pid, started: startOf(pid) });

export const isAlive = ({ pid, started }: ProcessIdentity): boolean => started !== '' && startOf(pid) === started;

/** Runs `body` while no other process does under the same `path`. A holder that was killed is passed over in 10 s. */
export async function withLock<T>(path: string, body: () => Promise<T>, onWait?: () => void): Promise<T> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  for (let tries = 0; ; tries++) {
    // A laptop that slept looks like a lost lock. That is no reason to crash.
    const unlock = await lockfile
      .lock(path, { realpath: false, onCompromised: () => undefined })
      .catch((error: unknown) => {
        if (codeOf(error) !== 'ELOCKED') throw error;
      });
    if (unlock) return body().finally(() => unlock().catch(() => undefined));
    if (tries === 20) onWait?.();
    await sleep(50);
  }
}
