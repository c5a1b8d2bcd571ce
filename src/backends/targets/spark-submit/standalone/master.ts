import { text } from 'node:stream/consumers';
import { codeOf, messageOf } from '../../../../base/errors.js';
import type { JobState } from '../../../contract/backend.js';
import { PermanentError } from '../../../contract/errors.js';
import { Failover } from '../../../kit/failover.js';
import { gistOfPage, sendRequest } from '../../../kit/http.js';
import type { SparkSubmitOptions } from '../options.js';

export interface Driver {
  id: string;
  state: string;
  starttime: string;
  mainclass?: string;
  /** The web UI of the worker that has it. */
  workerUi?: string;
}

export interface Survey {
  drivers: Map<string, Driver>;
  workers: number;
}

interface Status {
  status?: string;
  aliveworkers: number;
  workers: { id: string; webuiaddress: string }[];
  activedrivers: (Driver & { worker: string })[];
  completeddrivers: (Driver & { worker: string })[];
}

interface Answer {
  success?: boolean;
  submissionId?: string;
  message?: string;
}

export const CREATE_MS = 15_000;
const NEVER_ARRIVED = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'EHOSTUNREACH', 'ENETUNREACH'];
const FAILURES: Record<string, string | undefined> = {
  FAILED: 'the master reports that the driver failed',
  KILLED: 'the driver was killed',
  ERROR: 'the driver could not be started, or was lost with its worker',
};

export function stateOf({ state }: Driver): JobState {
  if (state === 'FINISHED') return { kind: 'succeeded' };
  if (state === 'RUNNING') return { kind: 'running' };
  const cause = FAILURES[state];
  if (cause) return { kind: 'failed', cause };
  const reason =
    state === 'SUBMITTED' ? 'the driver waits for a worker with the memory and cores for it' : `the driver is ${state}`;
  return { kind: 'waiting', reason };
}

export const isLive = (driver: Driver): boolean => ['waiting', 'running'].includes(stateOf(driver).kind);

/** Whether the master certainly did not act on the call that failed with `error`. */
export const wasRefused = (error: unknown): boolean => (error as { isRefusal?: boolean }).isRefusal === true;

async function call<T>(base: string, path: string, signal: AbortSignal, body?: object): Promise<T> {
  const url = new URL(base.replace(/\/$/, '') + path);
  // The server reads a request in its host's character set.
  const content =
    body && JSON.stringify(body).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const headers = { 'Content-Type': 'application/json' };
  // Not on a kept connection, whose breaking would leave open whether the call had arrived.
  const options = { method: body ? 'POST' : 'GET', headers, content, ...(body && { agent: false }) };
  const reply = await sendRequest(url, options, signal).catch((error: unknown) => {
    const failure = new Error(`the Spark master at ${url.origin} does not answer: ${messageOf(error)}`);
    throw Object.assign(failure, { isRefusal: NEVER_ARRIVED.includes(codeOf(error) ?? '') });
  });
  const [status, answer] = [reply.statusCode ?? 0, await text(reply)];
  if (status === 200 && answer.trimStart().startsWith('{')) return JSON.parse(answer) as T;
  const message = `the Spark master at ${url.origin} answered ${status}: ${gistOfPage(answer.replace(/\\n\\t.*/s, ''))}`;
  const isMistake = status < 500 && status !== 408 && status !== 429;
  throw Object.assign(new (isMistake ? PermanentError : Error)(message), { isRefusal: status >= 400 && status < 500 });
}

/** The active one of a standalone cluster's masters. */
export class Master {
  readonly name: string;
  private readonly masters: Failover<{ rest: string; ui: string }>;

  constructor({ master = '', standalone }: SparkSubmitOptions) {
    this.name = `standalone master ${master}`;
    const hosts = master
      .replaceAll('spark://', '')
      .split(',')
      .map((address) => address.replace(/:\d+\/?$/, ''));
    const urlOf = (given: string[] | undefined, index: number, usual: string): string =>
      given?.[index] ?? given?.[0] ?? usual;
    this.masters = new Failover(
      hosts.map((host, index) => ({
        rest: urlOf(standalone?.rest, index, `http://${host}:6066`),
        ui: urlOf(standalone?.ui, index, `http://${host}:8080`),
      })),
    );
  }

  /** All drivers in one call, and the REST server of the master that told of them. */
  survey(signal: AbortSignal): Promise<Survey & { rest: string }> {
    return this.masters.ask(async ({ rest, ui }) => {
      const found = await call<Status>(ui, '/json/', signal);
      if (found.status !== 'ALIVE') throw new Error(`the Spark master at ${ui} is ${found.status ?? 'no master'}`);
      const uis = new Map(found.workers.map(({ id, webuiaddress }) => [id, webuiaddress]));
      const drivers = [...found.completeddrivers, ...found.activedrivers].map((driver): [string, Driver] => [
        driver.id,
        { ...driver, workerUi: uis.get(driver.worker) },
      ]);
      return { drivers: new Map(drivers), workers: found.aliveworkers, rest };
    }, signal);
  }

  /** Says that the REST server is there, which it is not by default before Spark 4.1. */
  async probe(rest: string, signal: AbortSignal): Promise<void> {
    await call(rest, '/v1/submissions/status/none', signal).catch((error: unknown) => {
      if (error instanceof Error) error.message += '; cluster mode needs its REST server (spark.master.rest.enabled)';
      throw error;
    });
  }

  /** Sent once, and not cut short by a cancel. Gives the driver's id. */
  async create(rest: string, request: object): Promise<string> {
    const { success, submissionId, message } = await call<Answer>(
      rest,
      '/v1/submissions/create',
      AbortSignal.timeout(CREATE_MS),
      request,
    );
    if (success && submissionId) return submissionId;
    throw Object.assign(new Error(`the Spark master refused the driver: ${message ?? ''}`), { isRefusal: true });
  }

  async kill(id: string, signal: AbortSignal): Promise<void> {
    const { drivers, rest } = await this.survey(signal);
    const driver = drivers.get(id);
    if (!driver || !isLive(driver)) return;
    await call(rest, `/v1/submissions/kill/${encodeURIComponent(id)}`, signal, {});
  }
}
