// Whether and when another attempt follows: a retry after a failure, or the restart of a `forever` step.
import { durationMs, formatDuration } from '../base/time.js';
import type { Attempt, JobResult } from '../protocol/attempt.js';
import { REPLAY } from '../protocol/replay.js';
import type { Step } from '../steps/table.js';

/** Whether the next attempt counts against `disruptionRetries`, and not `retries`. */
export function isDisruptionRetry(step: Step, { excused = 0 }: Attempt, result: JobResult): boolean {
  return result.disrupted === true && excused < (step.disruptionRetries ?? REPLAY.stepDefaults.disruptionRetries);
}

function backedOffMs(step: Step, failures: number, usualLongest: string): number {
  const first = durationMs(step.retryDelay ?? REPLAY.stepDefaults.retryDelay);
  const longest = step.maxRetryDelay ? durationMs(step.maxRetryDelay) : Math.max(first, durationMs(usualLongest));
  return first && Math.round(Math.min(first * (step.retryBackoff ?? 2) ** (failures - 1), longest));
}

/** The wait before the next attempt, or undefined if `result` is the step's last. */
export function retryDelayMs(step: Step, attempt: Attempt, result: JobResult): number | undefined {
  if (result.outcome !== 'failed' || result.final) return undefined;
  if (isDisruptionRetry(step, attempt, result)) return durationMs(step.retryDelay ?? REPLAY.stepDefaults.retryDelay);
  const failures = attempt.number - (attempt.earlier ?? 0) - (attempt.excused ?? 0);
  return failures > (step.retries ?? REPLAY.stepDefaults.retries) ? undefined : backedOffMs(step, failures, '1h');
}

export const describeRetry = ({ number }: Attempt, { cause = '' }: JobResult, delayMs: number): string =>
  `attempt ${number} failed: ${cause}; retrying after ${formatDuration(delayMs)}`;

/** A job that has run this long was healthy, so the wait after its end starts afresh. */
const HEALTHY_MS = durationMs('10m');

export const isRestarted = ({ forever }: Step, { outcome, final }: JobResult): boolean =>
  forever === true && !final && (outcome === 'failed' || outcome === 'succeeded');

/** How many jobs in a row have ended, with none healthy after the first. */
export const streakAfter = (streak: number, ranMs: number): number => (ranMs >= HEALTHY_MS ? 1 : streak + 1);

export const restartDelayMs = (step: Step, streak: number): number => backedOffMs(step, streak, '5m');

export const causeOfRestart = ({ cause = 'the job ended by itself' }: JobResult): string => cause;

export const describeRestart = ({ number }: Attempt, result: JobResult): string =>
  `attempt ${number} is over: ${causeOfRestart(result)}; waiting to start the next`;
