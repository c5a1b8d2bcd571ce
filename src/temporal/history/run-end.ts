import type { Client } from '@temporalio/client';
import type { Problem } from '../../base/errors.js';
import { INVALID_INPUT } from '../../protocol/run.js';
import { awaitClose, decodeFirst, type Execution, type HistoryEvent } from './events.js';

export interface RunEnd {
  status: 'succeeded' | 'failed' | 'cancelled';
  message?: string;
  /** The type of the failure, if the workflow's code threw one. */
  type?: string;
  /** What a worker found wrong with the run's input. */
  problems?: Problem[];
}

const TEMPORAL_ITSELF = 'history-service';

/** Undefined unless the event closes its workflow. */
export async function runEndOf(client: Client, event: HistoryEvent): Promise<RunEnd | undefined> {
  const failure = event.workflowExecutionFailedEventAttributes?.failure;
  const terminated = event.workflowExecutionTerminatedEventAttributes;
  if (failure) {
    const { type, details } = failure.applicationFailureInfo ?? {};
    const payloads = failure.encodedAttributes ? [failure.encodedAttributes] : undefined;
    const { message } = payloads ? await decodeFirst<{ message?: string }>(client, { payloads }) : failure;
    const problems = type === INVALID_INPUT ? await decodeFirst<Problem[] | undefined>(client, details) : undefined;
    return { status: 'failed', message: message ?? 'the workflow failed', type: type ?? undefined, problems };
  }
  if (terminated?.identity === TEMPORAL_ITSELF && /history.*exceeds limit/i.test(terminated.reason ?? '')) {
    const message = `Temporal ended the run, whose history had outgrown its limit; "sparkwright rerun" goes on with what is left`;
    return { status: 'cancelled', message };
  }
  if (terminated)
    return {
      status: 'cancelled',
      message: `the run was terminated${terminated.reason ? `: ${terminated.reason}` : ''}`,
    };
  if (event.workflowExecutionTimedOutEventAttributes) return { status: 'failed', message: 'the workflow timed out' };
  if (event.workflowExecutionCanceledEventAttributes) return { status: 'cancelled' };
  const isComplete =
    event.workflowExecutionCompletedEventAttributes ?? event.workflowExecutionContinuedAsNewEventAttributes;
  return isComplete ? { status: 'succeeded' } : undefined;
}

/** Whether a worker refused the run's input, so that no step of it ran. */
export async function wasRefused(client: Client, run: Execution & { status: { name: string } }): Promise<boolean> {
  if (run.status.name !== 'FAILED') return false;
  const end = await runEndOf(client, await awaitClose(client, { workflowId: run.workflowId, runId: run.runId }));
  return end?.type === INVALID_INPUT;
}
