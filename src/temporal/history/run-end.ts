import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Problem } from '../../base/errors.js';
import { own } from '../../base/json.js';
import type { Failure, FailureCode } from '../../protocol/failure.js';
import { QUEUE_FULL } from '../../protocol/pools.js';
import { INVALID_INPUT, RUN_TIMED_OUT, STEP_CANCELLED, STEP_FAILED } from '../../protocol/run.js';
import { failureOf } from '../../rules/failures.js';
import { awaitClose, decodeFirst, executionOf, type HistoryEvent } from './events.js';

export interface RunEnd {
  status: 'succeeded' | 'failed' | 'cancelled';
  failure?: Failure;
  /** As the workflow stored it, if it failed because a step did. */
  conclusion?: unknown;
  /** What a worker found wrong with the run's input. */
  problems?: Problem[];
}

const TEMPORAL_ITSELF = 'history-service';

const FAILURE_CODES: Record<string, FailureCode> = {
  [INVALID_INPUT]: 'invalid_input',
  [STEP_FAILED]: 'step_failed',
  [STEP_CANCELLED]: 'cancelled',
  [RUN_TIMED_OUT]: 'timeout',
  [QUEUE_FULL]: 'queue_full',
};

const ended = (status: RunEnd['status'], code: FailureCode, cause: string): RunEnd => ({
  status,
  failure: failureOf({ code, cause }),
});

/** Undefined unless the event closes its workflow. */
export async function runEndOf(client: Client, event: HistoryEvent): Promise<RunEnd | undefined> {
  const failure = event.workflowExecutionFailedEventAttributes?.failure;
  const terminated = event.workflowExecutionTerminatedEventAttributes;
  if (failure) {
    const { type, details } = failure.applicationFailureInfo ?? {};
    const payloads = failure.encodedAttributes ? [failure.encodedAttributes] : undefined;
    const { message } = payloads ? await decodeFirst<{ message?: string }>(client, { payloads }) : failure;
    const code = (type && own(FAILURE_CODES, type)) || 'unknown';
    const end = ended('failed', code, message ?? 'the workflow failed');
    if (code === 'unknown') return end;
    const detail = await decodeFirst<unknown>(client, details);
    return code === 'invalid_input'
      ? { ...end, problems: detail as Problem[] | undefined }
      : { ...end, conclusion: detail };
  }
  if (terminated?.identity === TEMPORAL_ITSELF && /history.*exceeds limit/i.test(terminated.reason ?? '')) {
    const cause = `Temporal ended the run, whose history had outgrown its limit; "sparkwright rerun" goes on with what is left`;
    return ended('cancelled', 'history_limit', cause);
  }
  if (terminated)
    return ended(
      'cancelled',
      'terminated',
      `the run was terminated${terminated.reason ? `: ${terminated.reason}` : ''}`,
    );
  if (event.workflowExecutionTimedOutEventAttributes) return ended('failed', 'timeout', 'the workflow timed out');
  if (event.workflowExecutionCanceledEventAttributes) return { status: 'cancelled' };
  const isComplete =
    event.workflowExecutionCompletedEventAttributes ?? event.workflowExecutionContinuedAsNewEventAttributes;
  return isComplete ? { status: 'succeeded' } : undefined;
}

/** Whether a worker refused the run's input, so that no step of it ran. */
export async function wasRefused(client: Client, run: WorkflowExecutionDescription): Promise<boolean> {
  if (run.status.name !== 'FAILED') return false;
  const end = await runEndOf(client, await awaitClose(client, executionOf(run)));
  return end?.failure?.code === 'invalid_input';
}
