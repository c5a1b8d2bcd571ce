// The library finds the server and the credentials. Its generated calls are not used: they cannot be aborted or
// streamed, and they drop a misspelt field where the server would refuse it.
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { abortable } from '../../../../base/abortable.js';
import { codeOf, messageOf } from '../../../../base/errors.js';
import { DoubtfulError, PermanentError } from '../../../contract/errors.js';
import { sendRequest } from '../../../kit/http.js';
import type { V1Status } from '../objects.js';
import type { ClusterTarget } from '../options.js';
import { Credentials, type Access } from './credentials.js';

const PASSING = [408, 409, 410, 425, 429];
const OVER_QUOTA = /exceeded quota|status unknown for quota|failed to validate resource quota/;

function parseStatus(body: string): V1Status {
  try {
    return JSON.parse(body) as V1Status;
  } catch {
    return {};
  }
}

/** The error for a reply that is no success, in the API server's own words. */
export function refusal(status: number, body: string): Error {
  const { reason, message = body.trim().slice(0, 300) } = parseStatus(body);
  let error: Error;
  if (status === 403 && OVER_QUOTA.test(message)) error = new Error(`waiting for quota: ${message}`);
  else if (status === 401) error = new DoubtfulError(`Kubernetes refused the credentials: ${message}`);
  else if (status >= 500 || PASSING.includes(status)) error = new Error(`Kubernetes answered ${status}: ${message}`);
  else error = new PermanentError(`Kubernetes refused: ${message}`);
  return Object.assign(error, { status, reason });
}

/** The API server's words, out of the exception in which Spark's client wraps them. */
export const refusalInSpark = (line: string): string | undefined =>
  /Failure executing: \w+ at: \S+ Message: (.*?)\.?(?: Received status: |$)/.exec(line)?.[1];

export const isWithoutAccount = (error: unknown): boolean => /serviceaccount "[^"]*" not found/.test(String(error));

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  statuses.includes((error as { status?: number } | undefined)?.status ?? 0);

export const isOverQuota = (error: unknown): boolean => hasStatus(error, 403) && OVER_QUOTA.test(String(error));

export const alreadyExists = (error: unknown): boolean => (error as V1Status | undefined)?.reason === 'AlreadyExists';

interface Request {
  method?: 'POST' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | undefined>;
  body?: object;
  patchType?: 'merge' | 'strategic-merge';
  /** How long the server may say nothing. */
  silenceMs?: number;
}

const LONGEST_PAUSE_MS = 60_000;

async function send({ server, options }: Access, request: Request, signal: AbortSignal): Promise<IncomingMessage> {
  const { method, path, query = {}, body, patchType = 'merge', silenceMs } = request;
  const url = new URL(server + path);
  for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value);
  const headers = {
    ...(options.headers as OutgoingHttpHeaders),
    'Content-Type': method === 'PATCH' ? `application/${patchType}-patch+json` : 'application/json',
  };
  try {
    return await sendRequest(
      url,
      { ...options, method, headers, silenceMs, content: body && JSON.stringify(body) },
      signal,
    );
  } catch (error) {
    const isMistake = /CERT|SIGNATURE|ENOTFOUND/.test(codeOf(error) ?? '');
    throw new (isMistake ? DoubtfulError : Error)(`Kubernetes at ${url.origin} does not answer: ${messageOf(error)}`);
  }
}

/** Calls to one cluster's API server. It repeats a call only with a renewed token; all other patience is the caller's. */
export class Api {
  readonly credentials: Credentials;
  private pausedUntil = 0;

  constructor(target: ClusterTarget) {
    this.credentials = new Credentials(target);
  }

  async open(request: Request, signal: AbortSignal): Promise<IncomingMessage> {
    if (this.pausedUntil > Date.now()) await sleep(this.pausedUntil - Date.now(), undefined, { signal });
    for (let isRenewed = false; ; isRenewed = true) {
      const access = this.credentials.get();
      const reply = await send(await abortable(access, signal), request, signal);
      const { statusCode = 0, headers } = reply;
      if (statusCode < 300) return reply;
      const error = refusal(statusCode, await text(reply));
      const pauseMs = statusCode === 429 ? Number(headers['retry-after']) * 1000 : 0;
      if (pauseMs) this.pausedUntil = Date.now() + Math.min(pauseMs, LONGEST_PAUSE_MS);
      if (statusCode === 401) this.credentials.refused(access);
      if (statusCode !== 401 || isRenewed) throw error;
    }
  }

  async call<T>(request: Request, signal: AbortSignal): Promise<T> {
    const body = await text(await this.open(request, signal));
    try {
      return JSON.parse(body) as T;
    } catch {
      // The parser's message would quote the body, which may be a Secret.
      throw new DoubtfulError(`the reply to ${request.path} is not JSON`);
    }
  }

  /** Undefined for 404. */
  find<T>(request: Request, signal: AbortSignal): Promise<T | undefined> {
    return this.call<T>(request, signal).catch((error: unknown) => {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    });
  }
}
