// Each process that uses the embedded server holds a lease on it. The first starts it, and the last stops it.
import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { homeFolder, readIfPresent, writeWhole } from '../storage/files.js';
import { withLock } from './lock.js';
import type { PortWishes } from './ports.js';
import { identify, isAlive, type ProcessIdentity } from './process-identity.js';
import { readServer, startServer, stopServer, type Server } from './server.js';
import { ensureTemporal, type Notify } from './tools.js';
import type { WarmServers } from './warm-targets.js';

/** What a lease's process does, if it is a worker. */
export interface Service {
  taskQueue: string;
  configFile?: string;
  /** The names of the secrets that it can read. */
  secrets?: string[];
  isDev?: boolean;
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

export async function joinServer(id: string, notify: Notify, wishes?: PortWishes, service?: Service): Promise<Server> {
  const binary = await ensureTemporal(notify);
  return underServerLock(async () => {
    let server = readServer(embeddedFolder());
    if (!server?.isReady || !isAlive(server)) {
      if (server) await stopServer(server);
      // The ports of last time keep links to the UI working.
      server = await startServer(embeddedFolder(), binary, { preferred: server, ...wishes });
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
