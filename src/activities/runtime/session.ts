import { setMaxListeners } from 'node:events';
import { ApplicationFailure, CancelledFailure, Context } from '@temporalio/activity';
import { ActivityCancelledError, ActivityNotFoundError, type Client } from '@temporalio/client';
import { DoubtfulError, isPermanent, LaunchError, PermanentError } from '../../backends/contract/errors.js';
import { messageOf } from '../../base/errors.js';
import { shorten, type Mask } from '../../logs/mask.js';
import type { Heartbeat } from '../../protocol/attempt.js';
import { executionOf, type OneExecution } from '../../temporal/history/events.js';
import type { Clock } from './clock.js';
import { noteApiError } from './telemetry.js';

/** A job that ends sooner than this is spared its heartbeat. */
const GATHER_MS = 100;
/** Long enough for this worker's last poll to close, so that the task does not come back to it. */
const HAND_OVER_MS = 200;
const LONGEST_BACK_OFF_MS = 10_000;
export const DOUBTFUL_TIMEOUT_MS = 60_000;

export const backOffMs = (failures: number): number =>
  Math.min(100 * 2 ** failures, LONGEST_BACK_OFF_MS) * (0.75 + Math.random() / 4);

/** Ends this try of the activity, and has Temporal give it to any worker after `delayMs`. */
export function handOver(reason: string, delayMs: number): ApplicationFailure {
  return ApplicationFailure.create({ message: reason, type: 'HandOver', nextRetryDelay: delayMs, category: 'BENIGN' });
}

/** One try of an activity: its heartbeats, its cancellation and its retries of failed calls. */
export class Session {
  readonly signal: AbortSignal;
  readonly heartbeatIntervalMs: number;
  heartbeat: Heartbeat;
  /** Applied to every detail, which can quote an error from a back end. */
  mask: Mask = (line) => line;
  isOver = false;
  /** Set once the activity has found its job's target. */
  target: string | undefined;
  private readonly superseded = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  private isUnsent = false;

  private constructor(
    readonly context: Context,
    readonly clock: Clock,
  ) {
    const { heartbeatDetails, heartbeatTimeoutMs } = context.info as {
      heartbeatDetails?: Heartbeat;
      heartbeatTimeoutMs?: number;
    };
    this.heartbeat = heartbeatDetails ?? { version: 1, state: 'waiting' };
    this.heartbeatIntervalMs = (heartbeatTimeoutMs || 30_000) / 2;
    this.signal = this.superseded.signal;
    const abort = (): void => {
      this.superseded.abort(new CancelledFailure('cancelled'));
    };
    context.cancelled.catch(abort);
    // The SDK's client leaves a listener on it for each call.
    setMaxListeners(0, context.cancellationSignal);
    this.sendIn(this.heartbeatIntervalMs);
  }

  /** However the activity is cancelled, its job is left alone: only the workflow knows whether it should stop. */
  static async run<T>(clock: Clock, body: (session: Session) => Promise<T>): Promise<T> {
    const session = new Session(Context.current(), clock);
    try {
      const result = await body(session);
      // A result reached after a cancellation may rest on a call that was cut short.
      session.signal.throwIfAborted();
      return result;
    } catch (error) {
      if (session.isUnsent) session.send();
      const { cancellationDetails: details, cancellationSignal } = session.context;
      if (details?.cancelRequested || details?.paused || details?.reset) throw cancellationSignal.reason;
      if (details || session.signal.aborted) throw handOver('this worker let go; the job goes on', HAND_OVER_MS);
      throw error;
    } finally {
      session.isOver = true;
      clearTimeout(session.timer);
    }
  }

  get client(): Client {
    return this.context.client;
  }

  get execution(): OneExecution {
    const { workflowExecution } = this.context.info;
    if (!workflowExecution) throw new PermanentError("Sparkwright's activities run only within a workflow");
    return executionOf(workflowExecution);
  }

  /** What held the attempt up, for the cause of a timeout. */
  get waitedFor(): string {
    return this.heartbeat.retryCause ?? this.heartbeat.detail ?? 'it was not submitted in time';
  }

  /** Whether an error is this try's way of ending, and so must not be taken for a failed call. */
  endsThisTry(error: unknown): boolean {
    return error instanceof ApplicationFailure || this.signal.aborted;
  }

  private sendIn(delayMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.send();
    }, delayMs);
  }

  private send(): void {
    this.isUnsent = false;
    this.context.heartbeat(this.heartbeat);
    this.sendIn(this.heartbeatIntervalMs);
  }

  /** Sends a heartbeat soon, if anything has changed. */
  update(changes: Partial<Heartbeat>): void {
    const heartbeat = { ...this.heartbeat, ...('detail' in changes && { retryCause: undefined }), ...changes };
    if (changes.detail) heartbeat.detail = shorten(this.mask(changes.detail));
    if (JSON.stringify(heartbeat) === JSON.stringify(this.heartbeat)) return;
    this.heartbeat = heartbeat;
    if (!this.isUnsent) this.sendIn(GATHER_MS);
    this.isUnsent = true;
  }

  /** Says why a call is being retried. */
  showRetry(cause: string): void {
    this.update({ detail: `${cause}; trying again`, retryCause: shorten(this.mask(cause)) });
  }

  /** Returns once Temporal has the changes, and has thereby confirmed that this try is still the current one. */
  async commit(changes: Partial<Heartbeat>): Promise<void> {
    const before = this.heartbeat;
    this.update(changes);
    // The SDK may be holding back an older heartbeat, which would overwrite this one.
    this.send();
    try {
      await this.client.activity.heartbeat(this.context.info.taskToken, this.heartbeat);
    } catch (error) {
      if (error instanceof ActivityNotFoundError || error instanceof ActivityCancelledError) {
        this.heartbeat = before;
        this.superseded.abort(error);
      }
      throw error;
    }
  }

  /** Retries a call until it works, saying why it has not. It throws an error that cannot heal, or the last one at `until`. */
  async retry<T>(
    call: (signal: AbortSignal) => Promise<T>,
    { until = Infinity, prefix = '', signal = this.signal } = {},
  ): Promise<T> {
    let doubtfulSince: number | undefined;
    for (let failures = 0; ; failures++) {
      try {
        signal.throwIfAborted();
        return await call(signal);
      } catch (error) {
        signal.throwIfAborted();
        noteApiError(this);
        doubtfulSince = error instanceof DoubtfulError ? (doubtfulSince ?? this.clock.now()) : undefined;
        const leftMs = Math.min(until, (doubtfulSince ?? Infinity) + DOUBTFUL_TIMEOUT_MS) - this.clock.now();
        if (isPermanent(error) || error instanceof LaunchError || leftMs <= 0) throw error;
        this.showRetry(prefix + messageOf(error));
        await this.clock.sleep(Math.min(backOffMs(failures), leftMs), signal);
      }
    }
  }

  /** Runs `body` with a signal that also aborts at the time `at`. */
  async until<T>(at: number | undefined, body: (signal: AbortSignal) => Promise<T>): Promise<T> {
    if (at === undefined) return body(this.signal);
    const controller = new AbortController();
    const abort = (): void => {
      controller.abort(this.signal.reason ?? new Error('the time ran out'));
    };
    const leftMs = at - this.clock.now();
    const timer = new AbortController();
    // A timer cannot wait longer than 24 days.
    if (leftMs < 2 ** 31) this.clock.sleep(Math.max(0, leftMs + 1), timer.signal).then(abort, () => undefined);
    if (this.signal.aborted || leftMs <= 0) abort();
    this.signal.addEventListener('abort', abort);
    try {
      return await body(controller.signal);
    } finally {
      timer.abort();
      this.signal.removeEventListener('abort', abort);
    }
  }
}
