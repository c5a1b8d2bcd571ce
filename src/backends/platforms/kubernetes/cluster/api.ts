// The library finds the server and the credentials. Its generated calls are not used: they cannot be aborted or
// streamed, and they drop a misspelt field where the server would refuse it.
import type { OutgoingHttpHeaders } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import * as z from 'zod';
import { abortable } from '../../../../base/abortable.js';
import { codeOf, messageOf } from '../../../../base/errors.js';
import { isRecord } from '../../../../base/json.js';
import { DoubtfulError, PermanentError } from '../../../contract/errors.js';
import { hasStatus, HttpError, httpErrorOf, serverSaid } from '../../../kit/http-errors.js';
import { sendRequest, type HttpReply, type HttpRequest } from '../../../kit/http.js';
import type { ClusterTarget } from '../options.js';
import { Credentials, type Access } from './credentials.js';

const RETRYABLE = [408, 409, 410, 425, 429];
const OVER_QUOTA = /exceeded quota|status unknown for quota|failed to validate resource quota/;

const statusSchema = z.object({ reason: z.string().optional(), message: z.string().optional() });

/** The `reason` tells apart refusals of one status, such as AlreadyExists and Conflict. */
class StatusError extends HttpError {
  constructor(
    status: number,
    said: string,
    readonly reason: string | undefined,
  ) {
    super(`Kubernetes answered ${status}: ${said}`, { status, said });
  }
}

function parseStatus(body: string): z.output<typeof statusSchema> {
  try {
    return statusSchema.parse(JSON.parse(body));
  } catch {
    return {};
  }
}

/** The error for a reply that is no success, in the API server's own words. */
export function refusal(status: number, body: string): Error {
  const { reason, message = body.trim().slice(0, 300) } = parseStatus(body);
  const cause = new StatusError(status, message, reason);
  if (isOverQuota(cause)) return new Error(`waiting for quota: ${message}`, { cause });
  if (status === 401) return new DoubtfulError(`Kubernetes refused the credentials: ${message}`, { cause });
  if (status >= 500 || RETRYABLE.includes(status)) return cause;
  return new PermanentError(`Kubernetes refused: ${message}`, { cause });
}

/** The API server's words, out of the exception in which Spark's client wraps them. */
export const refusalInSpark = (line: string): string | undefined =>
  /Failure executing: \w+ at: \S+ Message: (.*?)\.?(?: Received status: |$)/.exec(line)?.[1];

export const isWithoutAccount = (error: unknown): boolean => serverSaid(error, /serviceaccount "[^"]*" not found/);

export const isOverQuota = (error: unknown): boolean => hasStatus(error, 403) && serverSaid(error, OVER_QUOTA);

export function alreadyExists(error: unknown): boolean {
  const cause = httpErrorOf(error);
  return cause instanceof StatusError && cause.reason === 'AlreadyExists';
}

/** One page of a list. */
export interface Page<T> {
  items?: T[] | null;
  metadata?: { resourceVersion?: string; continue?: string };
}

/** Go writes an empty list as null. A reply with no `items` at all must not pass for an empty one. */
export function itemsOf<T>({ items }: Page<T>): T[] {
  if (items === null) return [];
  if (!Array.isArray(items) || !items.every(isRecord)) throw new HttpError('Kubernetes did not answer with a list');
  return items;
}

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

async function send({ server, options }: Access, request: Request, signal: AbortSignal): Promise<HttpReply> {
  const { method = 'GET', path, query, body: json, patchType = 'merge', silenceMs } = request;
  const headers = {
    ...(options.headers as OutgoingHttpHeaders),
    'Content-Type': method === 'PATCH' ? `application/${patchType}-patch+json` : 'application/json',
  };
  const whole: HttpRequest = { service: 'Kubernetes', method, query, headers, json, silenceMs, connection: options };
  return sendRequest(server + path, whole, signal).catch((error: unknown) => {
    const code = codeOf(httpErrorOf(error)?.cause);
    const isMistake = !URL.canParse(server) || (code !== undefined && /CERT|SIGNATURE|ENOTFOUND/.test(code));
    throw isMistake ? new DoubtfulError(messageOf(error), { cause: error }) : error;
  });
}

/** Calls to one cluster's API server. It retries a call only with a renewed token. Any other retry is the caller's. */
export class Api {
  readonly credentials: Credentials;
  private pausedUntil = 0;

  constructor(target: ClusterTarget) {
    this.credentials = new Credentials(target);
  }

  async open(request: Request, signal: AbortSignal): Promise<HttpReply> {
    if (this.pausedUntil > Date.now()) await sleep(this.pausedUntil - Date.now(), undefined, { signal });
    for (let isRenewed = false; ; isRenewed = true) {
      const access = this.credentials.get();
      const reply = await send(await abortable(access, signal), request, signal);
      if (reply.ok) return reply;
      const { status, retryAfterMs } = reply;
      const error = refusal(status, await reply.text());
      if (status === 429 && retryAfterMs) this.pausedUntil = Date.now() + Math.min(retryAfterMs, LONGEST_PAUSE_MS);
      if (status === 401) this.credentials.refused(access);
      if (status !== 401 || isRenewed) throw error;
    }
  }

  async call<T>(request: Request, signal: AbortSignal): Promise<T> {
    const body = await (await this.open(request, signal)).text();
    let reply: unknown;
    try {
      reply = JSON.parse(body);
    } catch {
      // The parser's message would quote the body, which may be a Secret.
    }
    if (!isRecord(reply)) throw new DoubtfulError(`the reply to ${request.path} is not JSON`);
    return reply as T;
  }

  /** Undefined for 404. */
  find<T>(request: Request, signal: AbortSignal): Promise<T | undefined> {
    return this.call<T>(request, signal).catch((error: unknown) => {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    });
  }
}
