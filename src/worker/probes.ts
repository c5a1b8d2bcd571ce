import { once } from 'node:events';
import { createServer } from 'node:http';
import type { NativeConnection, Worker } from '@temporalio/worker';
import { InvalidInputError, messageOf } from '../base/errors.js';

export function parseListenAddress(address: string): { host?: string; port: number } {
  const [, host, port] = /^(?:\[?(.+?)\]?:)?(\d{1,5})$/.exec(address) ?? [];
  if (!port || Number(port) > 65535)
    throw new InvalidInputError(`expected PORT or HOST:PORT to serve on, not "${address}"`);
  return { host, port: Number(port) };
}

interface Probes {
  watch(worker: Worker, connection: NativeConnection): void;
  close(): void;
}

const PING_MS = 2000;

/** /healthz fails if only a restart can help. /readyz also fails while the worker starts, stops or has no Temporal. */
export async function serveProbes(address: string): Promise<Probes> {
  const { host, port } = parseListenAddress(address);
  let watched: { worker: Worker; connection: NativeConnection } | undefined;

  const answer = async (path: string | undefined): Promise<[number, string]> => {
    const state = watched?.worker.getState() ?? 'INITIALIZED';
    if (path === '/healthz') return [state === 'FAILED' ? 503 : 200, state];
    if (path !== '/readyz') return [404, 'there are /healthz and /readyz'];
    if (!watched || state !== 'RUNNING') return [503, state];
    const { connection } = watched;
    await connection.withDeadline(Date.now() + PING_MS, () => connection.workflowService.getSystemInfo({}));
    return [200, state];
  };
  const server = createServer((request, response) => {
    void answer(request.url)
      .catch((): [number, string] => [503, 'Temporal does not answer'])
      .then(([status, text]) => response.writeHead(status, { 'Content-Type': 'text/plain' }).end(`${text}\n`));
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new InvalidInputError(`cannot serve on ${address}: ${messageOf(error)}`);
  });
  return {
    watch: (worker, connection) => (watched = { worker, connection }),
    close() {
      server.close().closeAllConnections();
    },
  };
}
