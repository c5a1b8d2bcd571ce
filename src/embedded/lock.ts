import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import lockfile from 'proper-lockfile';
import { codeOf } from '../base/errors.js';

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
