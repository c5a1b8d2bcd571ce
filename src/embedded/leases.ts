// Each process that uses the embedded server holds a lease on it. The first starts it, and the last stops it.
import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidInputError, UnreachableError } from '../base/errors.js';
import { homeFolder, readIfPresent, writeWhole } from '../storage/files.js';
import type { WarmServers } from './config.js';
import { identify, isAlive, withLock, type ProcessIdentity } from './processes.js';
import { readServer, startServer, stopServer, type PortOptions, type Server } from './server.js';
import { ensureTemporal, type Notify } from './tools.js';

/** What a lease's process does, if it is a worker. */
export interface Service {
  taskQueue: string;
  configFile?: string;
  /** The names of the secrets that it can read. */
  secrets?: string[];
  isDev?: boolean;
  /** Of `dev`: it looks for files in the private store, whichever store it was given. Version 0.1.0 did not. */
  readsLocalStore?: true;
  warm?: WarmServers;
  /** Of `dev`: the last version of its worker's file that it has seen, and why it could not take that up. */
  served?: { digest: string; refusal?: string };
}

type Lease = ProcessIdentity & { version: 1; service?: Service };

export const embeddedFolder = (): string => join(homeFolder(), 'embedded');
const leaseFolder = (): string => join(embeddedFolder(), 'leases');
export const underServerLock = <T>(body: () => Promise<T>): Promise<T> =>
  withLock(join(embeddedFolder(), 'server'), body);

function liveLeases(): Lease[] {
  mkdirSync(leaseFolder(), { recursive: true, mode: 0o700 });
  const names = readdirSync(leaseFolder()).filter((name) => name.endsWith('.json'));
  return names.flatMap((name) => {
    const text = readIfPresent(join(leaseFolder(), name));
    const lease = text ? (JSON.parse(text) as Lease) : undefined;
    if (lease && isAlive(lease)) return [lease];
    rmSync(join(leaseFolder(), name), { force: true });
    return [];
  });
}

export const liveServices = (): Service[] => liveLeases().flatMap(({ service }) => (service ? [service] : []));

export const newLeaseId = (): string => randomUUID();

export function grantLease(id: string, pid: number, service?: Service): Promise<void> {
  const lease: Lease = { version: 1, ...identify(pid), service };
  return writeWhole(join(leaseFolder(), `${id}.json`), [JSON.stringify(lease)]);
}

export async function joinServer(
  id: string,
  notify: Notify,
  options?: PortOptions,
  service?: Service,
): Promise<Server> {
  const binary = await ensureTemporal(notify);
  return underServerLock(async () => {
    let server = readServer(embeddedFolder());
    if (!server?.isReady || !isAlive(server)) {
      if (server) await stopServer(server);
      // The ports of last time keep links to the UI working.
      server = await startServer(embeddedFolder(), binary, { preferred: server, ...options });
    }
    await grantLease(id, process.pid, service);
    return server;
  });
}

export function leaveServer(id: string): Promise<void> {
  return underServerLock(async () => {
    rmSync(join(leaseFolder(), `${id}.json`), { force: true });
    const server = readServer(embeddedFolder());
    if (server && !liveLeases().length) await stopServer(server);
  });
}

export const POLL_MS = 200;
/** A change to a target may have `dev` install Spark. */
const RELOAD_TIMEOUT_MS = 120_000;

/** By this, `dev` and the commands that give it runs agree on a version of the worker's file. No file counts as empty. */
export const digestOfFile = (file: string | undefined): string =>
  createHash('sha256')
    .update((file && readIfPresent(file)) ?? '')
    .digest('hex');

/** The `dev` that `isWanted` picks, once it has taken up its worker's file as that is now. */
export async function currentDev(isWanted: (service: Service) => boolean): Promise<Service | undefined> {
  const deadline = Date.now() + RELOAD_TIMEOUT_MS;
  for (;;) {
    const dev = liveServices().find((service) => service.isDev && isWanted(service));
    // The `dev` of an earlier release does not record which version of the file it serves.
    if (!dev?.served) return dev;
    if (dev.served.digest === digestOfFile(dev.configFile)) {
      if (dev.served.refusal) throw new InvalidInputError(dev.served.refusal);
      return dev;
    }
    if (Date.now() > deadline)
      throw new UnreachableError(
        `\`sparkwright dev\` has not taken up the change to ${dev.configFile}; start it again`,
      );
    await sleep(POLL_MS);
  }
}
