import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { embeddedFolder, grantLease, liveServices, newLeaseId, underServerLock, type Service } from './leases.js';
import { pidOf } from './processes.js';

export interface Assignment extends Service {
  address: string;
  leaseId: string;
}

const MAIN = fileURLToPath(new URL('./run-worker-main.js', import.meta.url));

/**
 * Starts a worker, unless the queue has one. It is a process of its own, so that runs go on after Ctrl-C or `--detach`.
 * Its standard input takes the ids of runs, a line each. It lasts until that is closed and its queue's runs are over.
 */
export function ensureRunWorker(address: string, service: Service): Promise<ChildProcess | undefined> {
  return underServerLock(async () => {
    // Another worker of the queue will do if it is `dev`, or can read each secret that this one could.
    const canServe = ({ taskQueue, secrets, isDev }: Service): boolean =>
      taskQueue === service.taskQueue && (isDev ?? (service.secrets ?? []).every((name) => secrets?.includes(name)));
    if (liveServices().some(canServe)) return undefined;
    const assignment: Assignment = { ...service, address, leaseId: newLeaseId() };
    const log = openSync(join(embeddedFolder(), 'worker.log'), 'a');
    const child = spawn(process.execPath, [MAIN, JSON.stringify(assignment)], {
      detached: true,
      stdio: ['pipe', log, log],
    });
    closeSync(log);
    const pid = await pidOf(child);
    child.unref();
    // A write fails if the worker has died. Whoever follows the run sees that it has no worker, and starts another.
    (child.stdin as Socket).unref().on('error', () => undefined);
    await grantLease(assignment.leaseId, pid, service);
    return child;
  });
}
