// How the processes that share a home folder recognise each other, and take turns.
import { spawnSync, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import lockfile from 'proper-lockfile';
import { codeOf } from '../base/errors.js';

/** A process id is reused. With its start time, it names one process for good. */
export interface ProcessIdentity {
  pid: number;
  /** Missing if the process had ended before it was identified. */
  started?: string;
}

/** Undefined if there is no such process, or it is a zombie. */
function startOf(pid: number): string | undefined {
  if (process.platform !== 'linux') {
    const env = { TZ: 'UTC' };
    const { stdout } = spawnSync('/bin/ps', ['-o', 'state=', '-o', 'lstart=', '-p', String(pid)], {
      encoding: 'utf8',
      env,
    });
    return /^\s*[^Z\s]\S*\s+(.*\S)/.exec(stdout)?.[1];
  }
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
    return fields[0] === 'Z' ? undefined : [boot, fields[19]].join(' ');
  } catch {
    return undefined;
  }
}

export const identify = (pid: number): ProcessIdentity => ({ pid, started: startOf(pid) });

/** Waits until the child has started, which gives it an id. */
export async function pidOf(child: ChildProcess): Promise<number> {
  await once(child, 'spawn');
  if (child.pid === undefined) throw new Error(`${child.spawnfile} has started, and has no process id`);
  return child.pid;
}

export const isAlive = ({ pid, started }: ProcessIdentity): boolean =>
  started !== undefined && startOf(pid) === started;

/** Runs `body` while no other process does under the same `path`. A holder that was killed is passed over in 10 s. */
export async function withLock<T>(path: string, body: () => Promise<T>, onWait?: () => void): Promise<T> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  for (let tries = 0; ; tries++) {
    // After a laptop has slept, the library takes its own lock for stale, and by default throws.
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
