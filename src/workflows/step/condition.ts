// What ends a step before it has waited for a slot or started a job.
import { isCancellation } from '@temporalio/workflow';
import type { DecideRequest } from '../../protocol/activities.js';
import type { JobResult, StepRequest } from '../../protocol/attempt.js';
import { requestBytes } from '../../protocol/payload-size.js';
import type { StepReport } from '../../protocol/report.js';
import type { RunInput } from '../../protocol/run.js';
import { describeFalse } from '../../rules/conditions.js';
import { refusalOf } from '../../rules/failures.js';
import { maskedReads, stepRequest } from '../../rules/step-request.js';
import { isLight } from '../../steps/light/work.js';
import { isChained, type Step } from '../../steps/table.js';
import { activitiesOn, recordResult, reserveOrRefuse } from '../runtime.js';
import { recordFact } from '../ui/board.js';
import { attemptOf, failStep, type AttemptRunner, type StepContext } from './step.js';

/** A skip counts as no attempt, which is how every client's `rerun` knows to decide the step afresh. */
export async function endUnstarted(
  stepContext: StepContext,
  name: string,
  request: StepRequest,
  result: JobResult,
): Promise<StepReport> {
  const isSkip = result.outcome === 'skipped';
  const attempt = attemptOf(
    stepContext,
    name,
    request,
    '',
    isSkip ? 0 : stepContext.state.step(name).report.attempts + 1,
  );
  try {
    await recordResult(attempt, result);
  } catch (error) {
    if (!isCancellation(error)) throw error;
    return recordFact(stepContext.state, name, { type: 'cancelled' });
  }
  return isSkip
    ? recordFact(stepContext.state, name, { type: 'attempt-ended', attempt, result })
    : failStep(stepContext, attempt, result);
}

async function resultOfCondition(name: string, request: DecideRequest): Promise<JobResult | undefined> {
  for (let route = {}; ;) {
    const tooLarge = await reserveOrRefuse(requestBytes(request));
    if (tooLarge) return tooLarge;
    const decision = await activitiesOn(route, `condition of ${name}`).sparkwrightDecide(request);
    if ('problems' in decision) return refusalOf(decision.problems);
    if ('holds' in decision)
      return decision.holds ? undefined : { outcome: 'skipped', warning: describeFalse(request.step) };
    route = decision;
  }
}

/** Gives the step's report if its condition has ended it, and nothing if the step is to run. */
export async function applyCondition(
  stepContext: StepContext,
  input: RunInput,
  name: string,
  step: Step,
  reports: Map<string, StepReport>,
): Promise<StepReport | undefined> {
  // What only the job reads may well be missing or masked where the condition is false.
  const condition = { if: step.if, target: step.target };
  const request = { ...stepRequest(condition, input, reports), hasTarget: !isChained(step), isLight: isLight(step) };
  const masked = maskedReads(condition, reports);
  try {
    const result = masked.length ? refusalOf(masked) : await resultOfCondition(name, request);
    return result && (await endUnstarted(stepContext, name, request, result));
  } catch (error) {
    if (!isCancellation(error)) throw error;
    return recordFact(stepContext.state, name, { type: 'cancelled' });
  }
}

/** Released clients learn of a step's end only from an activity, so even an empty step has one. */
export const emptyRunner: AttemptRunner = {
  keyOf: () => '',
  run: (attempt) => recordResult(attempt, { outcome: 'succeeded' }),
};
