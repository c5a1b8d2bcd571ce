import * as z from 'zod';
import type { JobState } from '../../../contract/backend.js';
import { PermanentError } from '../../../contract/errors.js';
import { Failover } from '../../../kit/failover.js';
import { gistOfPage, HttpError, httpUrl, parseJson } from '../../../kit/http-errors.js';
import { sendRequest } from '../../../kit/http.js';
import { wasRefused } from '../../../kit/http-errors.js';
import type { SparkSubmitOptions } from '../options.js';

const driverSchema = z.object({
  id: z.string(),
  state: z.string(),
  starttime: z.coerce.string(),
  mainclass: z.string().optional(),
  worker: z.string().nullish(),
});
const aliveSchema = z.object({
  aliveworkers: z.number().default(0),
  workers: z.array(z.object({ id: z.string(), webuiaddress: z.string() })),
  activedrivers: z.array(driverSchema),
  completeddrivers: z.array(driverSchema),
});
const statusSchema = z.object({ status: z.string().optional() });
const createdSchema = z.object({
  success: z.boolean(),
  submissionId: z.string().nullish(),
  message: z.string().nullish(),
});

/** `workerUi` is the web UI of the worker that has it. */
export type Driver = z.output<typeof driverSchema> & { workerUi?: string };

export interface Survey {
  drivers: Map<string, Driver>;
  workers: number;
}

const SERVICE = 'the Spark master';
export const CREATE_MS = 15_000;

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

class DriverRefusedError extends Error {}

/** Whether the master certainly did not act on the call that failed with `error`. */
export const startedNothing = (error: unknown): boolean => error instanceof DriverRefusedError || wasRefused(error);

/** Gives the JSON text of the reply. */
async function call(base: string, path: string, signal: AbortSignal, json?: object): Promise<string> {
  const url = httpUrl(base.replace(/\/$/, '') + path, SERVICE);
  // The server reads a request in its host's character set.
  const body =
    json && JSON.stringify(json).replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const headers = { 'Content-Type': 'application/json' };
  const reply = await sendRequest(url, { service: SERVICE, headers, body, newConnection: body !== undefined }, signal);
  const { status } = reply;
  const answer = await reply.text();
  if (status === 200 && answer.trimStart().startsWith('{')) return answer;
  const said = gistOfPage(answer.replace(/\\n\\t.*/s, ''));
  const error = new HttpError(`${SERVICE} at ${url.origin} answered ${status}: ${said}`, { status, said });
  const isMistake = status < 500 && status !== 408 && status !== 429;
  throw isMistake ? new PermanentError(error.message, { cause: error }) : error;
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
      const who = `${SERVICE} at ${ui}`;
      const answer = await call(ui, '/json/', signal);
      const { status = 'no master' } = parseJson(answer, statusSchema, who);
      if (status !== 'ALIVE') throw new Error(`${who} is ${status}`);
      const found = parseJson(answer, aliveSchema, who);
      const uis = new Map(found.workers.map(({ id, webuiaddress }) => [id, webuiaddress]));
      const drivers = [...found.completeddrivers, ...found.activedrivers].map((driver): [string, Driver] => [
        driver.id,
        { ...driver, workerUi: driver.worker ? uis.get(driver.worker) : undefined },
      ]);
      return { drivers: new Map(drivers), workers: found.aliveworkers, rest };
    }, signal);
  }

  /** Throws unless the REST server is there, which it is not by default before Spark 4.1. */
  async probe(rest: string, signal: AbortSignal): Promise<void> {
    await call(rest, '/v1/submissions/status/none', signal).catch((error: unknown) => {
      if (error instanceof Error) error.message += '; cluster mode needs its REST server (spark.master.rest.enabled)';
      throw error;
    });
  }

  /** Sent once, and not cut short by a cancel. Gives the driver's id. */
  async create(rest: string, request: object): Promise<string> {
    const answer = await call(rest, '/v1/submissions/create', AbortSignal.timeout(CREATE_MS), request);
    const { success, submissionId, message } = parseJson(answer, createdSchema, SERVICE);
    if (!success) throw new DriverRefusedError(`${SERVICE} refused the driver: ${message ?? 'it gives no reason'}`);
    if (!submissionId) throw new Error(`${SERVICE} took the driver, and gave no id`);
    return submissionId;
  }

  async kill(id: string, signal: AbortSignal): Promise<void> {
    const { drivers, rest } = await this.survey(signal);
    const driver = drivers.get(id);
    if (!driver || !isLive(driver)) return;
    await call(rest, `/v1/submissions/kill/${encodeURIComponent(id)}`, signal, {});
  }
}
