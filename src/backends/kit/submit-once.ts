// Starting a job once on a service that takes no idempotency key, where a second request would start a second job.
// An intent is recorded before the request is sent, and the request must arrive within a known time. So whoever finds
// an intent and no job need look only for that long, and a stop knows how long a job can still appear.
import { setTimeout as sleep } from 'node:timers/promises';
import type { JsonObject } from '../../base/json.js';
import type { SubmitContext } from '../contract/backend.js';
import { LaunchError } from '../contract/errors.js';
import { doubt } from './failover.js';
import { wasRefused as wasRefusedOverHttp } from './http-errors.js';

/** `sendOnce` has sent nothing. The intent stays, because another worker may have relied on it. */
export class NotSentError extends Error {
  override readonly name = 'NotSentError';
}

/** Where an intent is kept: a submit's context, or anything else that all workers see and that refuses a latecomer. */
export type IntentRecord<Intent extends JsonObject> = Pick<SubmitContext<Intent>, 'intended' | 'intend'>;

export interface SingleRequest<Intent, Reply> {
  /** Who is asked, for messages. */
  service: string;
  /** What is recorded first. The next `submit` finds it as `intended` unless the request certainly had no effect. */
  intent: Intent;
  /** How long after the intent the request may still be on its way. */
  withinMs: number;
  /**
   * Sends it, with a client's own retries off. `signal` aborts at `deadline`, and not on a cancel: a request that is
   * cut short loses the job's id.
   */
  send(limit: { deadline: number; signal: AbortSignal }): Promise<Reply>;
  /** Whether an error of `send` proves that nothing has started. Default: no connection, or a status of 4xx. */
  wasRefused?: (error: unknown) => boolean;
}

/** Records an intent, and then sends one request. */
export async function sendOnce<Intent extends JsonObject, Reply>(
  record: IntentRecord<Intent>,
  request: SingleRequest<NoInfer<Intent>, Reply>,
): Promise<Reply> {
  const { service, intent, withinMs, wasRefused = wasRefusedOverHttp } = request;
  const earlier = record.intended;
  // Counted from before the intent, so that a worker which stalls after it gains no time.
  const deadline = Date.now() + withinMs;
  await record.intend(intent);
  const leftMs = deadline - Date.now();
  if (leftMs <= 0) throw new NotSentError(`the worker stalled before its call to ${service}`);
  try {
    return await request.send({ deadline, signal: AbortSignal.timeout(Math.ceil(leftMs)) });
  } catch (error) {
    if (wasRefused(error)) await record.intend(earlier);
    throw error;
  }
}

/** `submitOnce` adds to an intent how long it has looked for the job, so that the next worker goes on from there. */
export type Waited = { waitedMs?: number };

export interface KeylessSubmit<Handle> {
  /** The back end's `submitWindowMs`: how long a request can be on its way, and then its job missing from `find`. */
  windowMs: number;
  /** Between two calls of `find` within that time. Default: 1 second. */
  pollIntervalMs?: number;
  /** Tells a job's handle from an intent. */
  isJob(recorded: Handle): boolean;
  /** Looks for the job, live or ended, by the key in its name or tags. It throws if it cannot tell. */
  find(): Promise<Handle | undefined>;
  /** Starts the job, after it has recorded an intent. For a single request, `sendOnce` does both. */
  start(): Promise<Handle>;
  /**
   * Asked when the window has passed and `find` has nothing: whether that proves that the job never started, as it
   * does not if the service may have forgotten one. Default: no, so the attempt fails.
   */
  mayStartAgain?(intent: Handle): Promise<boolean>;
  /** What the step says while the job is looked for, and when the attempt fails. */
  messages?: { waiting: string; gaveUp: string };
}

const MESSAGES = {
  waiting: 'waiting to see whether an earlier request has started the job',
  gaveUp: 'the job may have been started and cannot be found, so it is not started again',
};

/** Undefined only if the request behind `intent` has certainly started nothing. */
async function findIntended<Handle extends JsonObject & Waited>(
  context: SubmitContext<Handle>,
  submit: KeylessSubmit<Handle>,
  intent: Handle,
): Promise<Handle | undefined> {
  const { windowMs, pollIntervalMs = 1000, messages = MESSAGES } = submit;
  context.report(messages.waiting);
  const since = Date.now() - (intent.waitedMs ?? 0);
  for (;;) {
    // Only a call that begins after the window can show that there is no job.
    const isLast = Date.now() - since >= windowMs;
    const found = await submit.find();
    if (found) return found;
    if (isLast) break;
    await sleep(pollIntervalMs, undefined, { signal: context.signal });
    // A length of time and not an instant, because the next worker's clock may differ.
    await context.intend({ ...intent, waitedMs: Date.now() - since });
  }
  if (await submit.mayStartAgain?.(intent)) return undefined;
  throw new LaunchError(messages.gaveUp);
}

/** A whole `submit`: it adopts the job if there is one, starts it if none can exist, and otherwise fails the attempt. */
export async function submitOnce<Handle extends JsonObject & Waited>(
  context: SubmitContext<Handle>,
  submit: KeylessSubmit<NoInfer<Handle>>,
): Promise<Handle> {
  const { intended } = context;
  if (intended && submit.isJob(intended)) return intended;
  const existing = intended ? await findIntended(context, submit, intended) : await submit.find().catch(doubt);
  const handle = existing ?? (await submit.start());
  // From here on, "no such job" means that the service has forgotten it.
  await context.intend(handle);
  return handle;
}
