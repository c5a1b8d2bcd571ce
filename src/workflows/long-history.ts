import { patched, workflowInfo } from '@temporalio/workflow';
import { REPLAY } from '../spec/replay.js';

/** Whether to continue as new. Temporal suggests it only at a length that a busy worker cannot replay in time. */
export function isHistoryLong(): boolean {
  const { continueAsNewSuggested, historyLength } = workflowInfo();
  return continueAsNewSuggested || (historyLength > REPLAY.perHistory.events && patched('short-history'));
}
