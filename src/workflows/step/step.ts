import { CancellationScope, isCancellation, sleep, uuid4, workflowInfo } from '@temporalio/workflow';
import type { AlertSource } from '../../protocol/alerts.js';
import { jobKey, type Attempt, type JobResult, type StepRequest } from '../../protocol/attempt.js';
import type { StepReport } from '../../protocol/report.js';
import type { RunIdentity } from '../../protocol/run.js';
import { isDisruptionRetry, retryDelayMs } from '../../rules/retries.js';
import type { RunState } from '../../rules/run-state.js';
import { onlyWaits, secretsOf } from '../../steps/table.js';
import { withSlots, type Cap } from '../pools/slots.js';
import { newsOf, raiseAlert } from '../run/alerts.js';
import { recordFact } from '../ui/board.js';
import { runAttempt } from './attempt.js';

/** What a run's steps have in common. */
export interface StepContext {
  pipeline: string;
  run: RunIdentity;
  state: RunState;
  cap?: Cap;
  alerts?: AlertSource;
}

/** How a step makes one attempt. */
export interface AttemptRunner {
  keyOf(number: number): string;
  /** It throws only if it is cancelled before it could start anything. */
  run(attempt: Attempt, request: StepRequest): Promise<JobResult>;
}

export function thisRun(): RunIdentity {
  const { workflowId: runId, firstExecutionRunId: firstExecutionId, runId: executionId } = workflowInfo();
  return { runId, firstExecutionId, executionId };
}

/** After a reset, uuid4 repeats the keys from before the reset point, and gives new ones after it. */
export const jobRunner = (pipeline: string, name: string): AttemptRunner => ({
  keyOf: (number) => jobKey(pipeline, name, number, uuid4()),
  run: runAttempt,
});

export function attemptOf({ run }: StepContext, name: string, { step }: StepRequest, key: string, number = 1): Attempt {
  return { version: 1, key, step: name, number, ...run, target: step.target, secrets: secretsOf(step) };
}

/** Waits for the attempt's slots, and runs it. */
export function makeAttempt(
  context: StepContext,
  attempt: Attempt,
  request: StepRequest,
  runner: AttemptRunner,
): Promise<JobResult> {
  const { step } = request;
  // What only waits does not count towards the run's jobs.
  return withSlots(onlyWaits(step) ? { state: context.state } : context, attempt, step, (admitted) => {
    recordFact(context.state, attempt.step, { type: 'attempt-started', attempt });
    return runner.run(admitted, request);
  });
}

/** Runs a step's attempts. A failure or a cancellation is a report, not an error. */
export async function executeStep(
  stepContext: StepContext,
  name: string,
  request: StepRequest,
  runner = jobRunner(stepContext.pipeline, name),
): Promise<StepReport> {
  const { step } = request;
  const { state } = stepContext;
  const earlier = state.step(name).report.attempts;
  let disruptions = 0;
  try {
    for (let number = earlier + 1; !CancellationScope.current().consideredCancelled; number++) {
      const attempt = {
        ...attemptOf(stepContext, name, request, runner.keyOf(number), number),
        ...(earlier > 0 && { earlier }),
        ...(disruptions > 0 && { excused: disruptions }),
      };
      const result = await makeAttempt(stepContext, attempt, request, runner);
      const report = recordFact(state, name, { type: 'attempt-ended', attempt, result });
      const delayMs = retryDelayMs(step, attempt, result);
      if (delayMs === undefined) {
        if (result.outcome === 'failed') raiseAlert(stepContext.alerts, 'failure', newsOf(attempt, result));
        return report;
      }
      raiseAlert(stepContext.alerts, 'retry', newsOf(attempt, result));

      if (isDisruptionRetry(step, attempt, result)) disruptions++;
      if (delayMs) await sleep(delayMs, { summary: `wait to retry ${name}` });
    }
  } catch (error) {
    if (!isCancellation(error)) throw error;
  }
  return recordFact(state, name, { type: 'cancelled' });
}

/** Ends a step that failed before it had a job, or a batch of them. The history must have `result` already. */
export function failStep({ state, alerts }: StepContext, attempt: Attempt, result: JobResult): StepReport {
  raiseAlert(alerts, 'failure', newsOf(attempt, result));
  return recordFact(state, attempt.step, { type: 'attempt-ended', attempt, result });
}
