// Starts and stops the embedded Temporal server, on free ports of loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import proto from '@temporalio/proto';
import { InvalidInputError, UnreachableError } from '../base/errors.js';
import { SEARCH_ATTRIBUTES } from '../protocol/run.js';
import { readIfPresent, writeWhole } from '../storage/files.js';
import { clientConverter } from '../temporal/encryption/codec.js';
import { CHANNEL_ARGS } from '../temporal/settings.js';
import { identify, isAlive, pidOf, type ProcessIdentity } from './processes.js';

export const LOOPBACK = '127.0.0.1';

export interface Ports {
  port: number;
  uiPort: number;
}

export interface PortOptions {
  /** It is an error if one of these is in use. */
  required?: Partial<Ports>;
  /** Any free port stands in for one of these that is in use. */
  preferred?: Partial<Ports>;
}

/**
 * Gives the port if it is free, or any free port for 0. The port is left in TIME_WAIT, by a connection that the
 * listening side closes, so that for a minute Linux does not hand it to another process that asks for any port.
 */
export async function reservePort(wanted: number): Promise<number | undefined> {
  const probe = createServer((socket) => socket.destroy());
  if (!(await once(probe.listen(wanted, LOOPBACK), 'listening').catch(() => undefined))) return undefined;
  const { port } = probe.address() as AddressInfo;
  await once(connect(port, LOOPBACK).resume(), 'close').catch(() => undefined);
  await once(probe.close(), 'close');
  return port;
}

async function pickPorts({ required, preferred }: PortOptions): Promise<Ports> {
  const pick = async (name: keyof Ports, taken: number | undefined): Promise<number> => {
    const wanted = required?.[name];
    for (const candidate of wanted ? [wanted] : [preferred?.[name] ?? 0, 0]) {
      const port = await reservePort(candidate);
      if (port && port !== taken) return port;
    }
    throw new InvalidInputError(wanted ? `port ${wanted} is in use` : 'no port is free');
  };
  const port = await pick('port', required?.uiPort);
  return { port, uiPort: await pick('uiPort', port) };
}

export async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, LOOPBACK);
  const connected = await once(socket, 'connect').catch(() => undefined);
  socket.destroy();
  return connected !== undefined;
}

/** A client of the embedded server. It connects at its first call. */
export const embeddedClient = (address: string): Client =>
  new Client({ connection: Connection.lazy({ address, channelArgs: CHANNEL_ARGS }), dataConverter: clientConverter() });

const RETENTION_SECONDS = 3650 * 86_400;
const START_TIMEOUT_MS = 60_000;
const STARTS = 3;
const ATTRIBUTE_TYPES = { KEYWORD: 'Keyword', DATETIME: 'Datetime', KEYWORD_LIST: 'KeywordList' };

/** server.json */
export interface Server extends Ports, ProcessIdentity {
  version: 1;
  isReady: boolean;
}

function serverArguments(folder: string, { port, uiPort }: Ports): string[] {
  return [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--port', String(port), '--ui-port', String(uiPort)],
    ...['--db-filename', join(folder, 'temporal.db'), '--ui-disable-news-fetch'],
    ...Object.entries(SEARCH_ATTRIBUTES).flatMap(([name, type]) => [
      '--search-attribute',
      `${name}=${ATTRIBUTE_TYPES[type]}`,
    ]),
    // Survives a crash of the process. A power cut can lose the last commits.
    ...['--sqlite-pragma', 'journal_mode=WAL', '--sqlite-pragma', 'synchronous=NORMAL'],
    ...[
      'system.enableActivityEagerExecution=true',
      'history.transferProcessorMaxPollRPS=1000',
      'matching.numTaskqueueReadPartitions=1',
      'matching.numTaskqueueWritePartitions=1',
    ].flatMap((setting) => ['--dynamic-config-value', setting]),
  ];
}

/** The development server forgets a closed run after a day, and a run that is forgotten could run again. */
async function keepRunsLong(port: number): Promise<void> {
  const connection = await Connection.connect({ address: `${LOOPBACK}:${port}`, channelArgs: CHANNEL_ARGS });
  try {
    const config = {
      workflowExecutionRetentionTtl: proto.google.protobuf.Duration.fromObject({ seconds: RETENTION_SECONDS }),
    };
    await connection.workflowService.updateNamespace({ namespace: 'default', config });
  } finally {
    await connection.close();
  }
}

export function readServer(folder: string): Server | undefined {
  const text = readIfPresent(join(folder, 'server.json'));
  return text ? (JSON.parse(text) as Server) : undefined;
}

async function startOnce(folder: string, binary: string, ports: Ports): Promise<Server> {
  const logPath = join(folder, 'server.log');
  const log = openSync(logPath, 'w');
  // It outlives this command if another still needs it, so it gets neither our terminal nor our secrets.
  const env = { PATH: process.env.PATH, HOME: process.env.HOME };
  const child = spawn(binary, serverArguments(folder, ports), {
    cwd: folder,
    detached: true,
    env,
    stdio: ['ignore', log, log],
  });
  closeSync(log);
  const pid = await pidOf(child);
  child.unref();

  const server: Server = { version: 1, ...ports, ...identify(pid), isReady: false };
  const record = (): Promise<void> => writeWhole(join(folder, 'server.json'), [JSON.stringify(server)]);
  await record();
  const deadline = Date.now() + START_TIMEOUT_MS;
  const answers = async (): Promise<boolean> =>
    (await isListening(ports.uiPort)) &&
    (await isListening(ports.port)) &&
    (await keepRunsLong(ports.port).then(
      () => isAlive(server),
      () => false,
    ));
  while (!(await answers())) {
    await sleep(25);
    if (isAlive(server) && Date.now() < deadline) continue;
    await stopServer(server);
    const logTail = readFileSync(logPath, 'utf8').trim().split('\n').slice(-5).join('\n');
    throw new UnreachableError(`the embedded Temporal server did not start; ${logPath} ends:\n${logTail}`);
  }
  server.isReady = true;
  await record();
  return server;
}

/** The server picks more ports for itself, and dies if another process takes one before it has bound it. */
export async function startServer(folder: string, binary: string, options: PortOptions): Promise<Server> {
  for (let start = 1; ; start++) {
    try {
      return await startOnce(folder, binary, await pickPorts(options));
    } catch (error) {
      if (start === STARTS || !(error instanceof UnreachableError)) throw error;
    }
  }
}

export async function stopServer(server: Server): Promise<void> {
  for (const signal of ['SIGTERM', 'SIGKILL']) {
    if (isAlive(server)) process.kill(server.pid, signal);
    for (const deadline = Date.now() + 5000; isAlive(server) && Date.now() < deadline;) await sleep(20);
  }
}
