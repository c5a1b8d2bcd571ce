import {
  CancellationScope,
  continueAsNew,
  getExternalWorkflowHandle,
  isCancellation,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
import type { StepRequest } from '../../protocol/attempt.js';
import { FOREVER_WORKFLOW, type BatchEnd, type ForeverInput, type ItemsResult } from '../../protocol/batches.js';
import { requestBytes } from '../../protocol/payload-size.js';
import { REPLAY } from '../../protocol/replay.js';
import type { StepReport } from '../../protocol/report.js';
import { causeOfRestart, isRestarted, restartDelayMs, streakAfter } from '../../rules/retries.js';
import { ensureGuard } from '../guard/guard.js';
import { alertOfRestart, newsOf, raiseAlert } from '../run/alerts.js';
import { recordResult, reserveOrRefuse } from '../runtime.js';
import { awaitReleases } from '../step/clean-up.js';
import { attemptOf, failStep, jobRunner, makeAttempt, type StepContext } from '../step/step.js';
import { drawBoard, openBoard, recordFact } from '../ui/board.js';
import { contextOfBatch, newBatchId, runBatch, setUpFor, sharedCap } from './batch.js';

/** Gives the step's end, or where the next execution is to go on. */
async function restartUntilFull(
  input: ForeverInput,
  stepContext: StepContext,
): Promise<StepReport | NonNullable<ForeverInput['resume']>> {
  const { step: name, request, resume = { number: 1, streak: 0 } } = input;
  const runner = jobRunner(stepContext.pipeline, name);
  let { number, streak, alertedAt = [] } = resume;
  try {
    await ensureGuard({ announce: false });
    while (!CancellationScope.current().consideredCancelled) {
      if (number - resume.number >= REPLAY.perHistory.foreverAttempts || workflowInfo().continueAsNewSuggested) {
        await awaitReleases();
        if (!CancellationScope.current().consideredCancelled) return { number, streak, alertedAt };
        break;
      }
      const attempt = attemptOf(stepContext, name, request, runner.keyOf(number), number);
      const startedAt = Date.now();
      const result = await makeAttempt(stepContext, attempt, request, runner);
      const report = recordFact(stepContext.state, name, { type: 'attempt-ended', attempt, result });
      number++;
      if (!isRestarted(request.step, result)) {
        if (result.outcome === 'failed') raiseAlert(stepContext.alerts, 'failure', newsOf(attempt, result));
        return report;
      }
      const news = { ...newsOf(attempt, result), cause: causeOfRestart(result) };
      alertedAt = alertOfRestart(stepContext.alerts, news, alertedAt);

      streak = streakAfter(streak, Date.now() - startedAt);
      const delayMs = restartDelayMs(request.step, streak);
      if (delayMs) await sleep(delayMs, { summary: `wait to restart ${name}` });
    }
  } catch (error) {
    if (!isCancellation(error)) throw error;
  }
  return recordFact(stepContext.state, name, { type: 'cancelled' });
}

/** Keeps a step's job running. It continues as new only while no job is live, for that sets off its guard. */
export async function sparkwrightForever(input: ForeverInput): Promise<ItemsResult> {
  const stepContext = contextOfBatch(input);
  openBoard(`${input.step}, in ${input.run.runId}`, [input.step], stepContext.state);
  const end = await restartUntilFull(input, stepContext);
  if (!('status' in end)) return continueAsNew<typeof sparkwrightForever>({ ...input, resume: end });

  await awaitReleases();
  drawBoard();
  return [end];
}

/** Temporal sends a parent's cancel to the child's first execution, where it is lost if the child has continued as new. */
async function runChild(input: ForeverInput, workflowId: string): Promise<BatchEnd> {
  let isOver = false;
  void CancellationScope.current().cancelRequested.catch(async () => {
    if (isOver) return;
    const cancelLatest = (): Promise<void> => getExternalWorkflowHandle(workflowId).cancel();
    // It fails only if the child has not begun, or has ended.
    await CancellationScope.nonCancellable(cancelLatest).catch(() => undefined);
  });
  try {
    return await runBatch(FOREVER_WORKFLOW, input, () => ({ workflowId, staticSummary: input.step }));
  } finally {
    isOver = true;
  }
}

/** Runs a `forever` step in a workflow of its own, so that the run's history does not grow with its restarts. */
export async function runForever(stepContext: StepContext, name: string, request: StepRequest): Promise<StepReport> {
  const { pipeline, run, alerts, state } = stepContext;
  const attempt = attemptOf(stepContext, name, request, '');
  const earlier = state.step(name).report.attempts;

  try {
    const tooLarge = await reserveOrRefuse(requestBytes(request));
    const setUp = tooLarge ? await recordResult(attempt, tooLarge) : await setUpFor(pipeline, attempt, request.step);
    if (setUp && 'outcome' in setUp) return failStep(stepContext, attempt, setUp);
    const cap = sharedCap(stepContext);
    const input: ForeverInput = {
      version: 1,
      pipeline,
      step: name,
      run,
      request,
      items: [],
      lanes: 1,
      cap,
      alerts,
      setUp,
      ...(earlier > 0 && { resume: { number: earlier + 1, streak: 0 } }),
    };
    recordFact(state, name, { type: 'batch-started' });
    const end = await runChild(input, newBatchId(input, name));
    return recordFact(state, name, { type: 'batch-ended', input, end });
  } catch (error) {
    if (!isCancellation(error)) throw error;
    return recordFact(state, name, { type: 'cancelled' });
  }
}
