// The part of a retry, a mark or a cancel that takes activities.
import { CancellationScope, isCancellation } from '@temporalio/workflow';
import type { Attempt } from '../../protocol/attempt.js';
import type { StepAction } from '../../protocol/orders.js';
import type { StepReport } from '../../protocol/report.js';
import { mayStillRun } from '../../rules/abandon.js';
import { resultByHand } from '../../rules/by-hand.js';
import { failedForGood } from '../../rules/failures.js';
import type { RunState } from '../../rules/run-state.js';
import { activitiesOn, recordResult } from '../runtime.js';
import { recordFact } from '../ui/board.js';
import { failStep, type StepContext } from './step.js';
import { hasUnconfirmedJob, unconfirmed } from './unconfirmed.js';

const joblessAttempt = ({ run }: StepContext, step: string, number: number): Attempt => ({
  version: 1,
  key: '',
  step,
  number,
  ...run,
  secrets: [],
});

/** Tries once more, for as long as the worker's `unreachableTimeout`. */
export async function confirmLastJobStopped(name: string): Promise<void> {
  const attempt = unconfirmed.get(name);
  if (!attempt) return;
  try {
    const activities = activitiesOn(attempt, `make sure that the last job of ${name} has stopped`);
    const result = await activities.sparkwrightKeepStopping({ attempt, verdict: { outcome: 'cancelled' } });
    if (!result.mayBeRunning) unconfirmed.delete(name);
  } catch (error) {
    if (!isCancellation(error)) throw error;
  }
}

export async function refuseBesideJob(context: StepContext, name: string): Promise<StepReport> {
  const attempt = joblessAttempt(context, name, context.state.step(name).report.attempts);
  const cause = 'it was not retried, because its last job is out of reach and may still be running';
  const result = { ...failedForGood('unreachable', cause), mayBeRunning: true };
  await CancellationScope.nonCancellable(() => recordResult(attempt, result));
  return failStep(context, attempt, result);
}

/** `last` is how the step stood once its job was over. */
export async function settleByHand(context: StepContext, action: StepAction, last: StepReport): Promise<StepReport> {
  const { step: name } = action;
  // Clients of version 0.1.0 would rerun a step that was skipped with no attempt.
  const attempt: Attempt = { ...joblessAttempt(context, name, Math.max(1, last.attempts)), isByHand: true };
  const result = resultByHand(action, last.attempts, hasUnconfirmedJob(name) || mayStillRun(last));
  await CancellationScope.nonCancellable(() => recordResult(attempt, result));
  return recordFact(context.state, name, { type: 'attempt-ended', attempt, result });
}

/** The steps that were marked before their turn. */
export const earlyMarks = ({ steps, actions }: RunState): StepAction[] =>
  actions.filter((action): action is StepAction => {
    const step = action.type === 'mark' ? steps.get(action.step ?? '') : undefined;
    return step?.report.marked !== undefined && !step.report.isKept && !step.report.attempts;
  });

/** A client of version 0.1.0 lets the trigger rule overwrite such a mark when the step's turn comes, and would rerun it. */
export async function repeatMarks(context: StepContext, marks: readonly StepAction[]): Promise<void> {
  for (const action of marks) await settleByHand(context, action, context.state.step(action.step).report);
}
