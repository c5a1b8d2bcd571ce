import type { Client } from '@temporalio/client';
import { ABANDON_SIGNAL, isAbandoning, type Abandoning } from '../../protocol/abandon.js';
import type { JobCall } from './calls.js';
import { decodeFirst, type HistoryEvent } from './events.js';

export async function signalledAbandon(client: Client, event: HistoryEvent): Promise<Abandoning | undefined> {
  const signal = event.workflowExecutionSignaledEventAttributes;
  const sent = signal?.signalName === ABANDON_SIGNAL ? await decodeFirst(client, signal.input) : undefined;
  return isAbandoning(sent) ? sent : undefined;
}

/** What the call's result says, if a person gave it in place of a worker. */
export function abandonIn(call: JobCall | undefined): Abandoning | undefined {
  if (call?.name !== 'sparkwrightJob' && call?.name !== 'sparkwrightStop') return undefined;
  const stamp = call.result && 'outcome' in call.result ? call.result.abandoned : undefined;
  return stamp && { key: call.request.attempt.key, step: call.request.attempt.step, stamp };
}
