// What the steps whose jobs run in child workflows have in common.
import { CancellationScope, executeChild, isCancellation, patched, uuid4 } from '@temporalio/workflow';
import type { Attempt, BoundAttempt, JobResult } from '../../protocol/attempt.js';
import type { BatchEnd, ForeverInput, ItemsInput, ItemsResult } from '../../protocol/batches.js';
import { batchBytes } from '../../protocol/payload-size.js';
import { REPLAY } from '../../protocol/replay.js';
import { unstartedStep } from '../../protocol/report.js';
import { itemName, withinPayload } from '../../rules/fan-out.js';
import { batchTaskTimeoutMs } from '../../rules/history-size.js';
import { RunState } from '../../rules/run-state.js';
import { isLight } from '../../steps/light/work.js';
import { isWorkerSensor, runsAs, type Step } from '../../steps/table.js';
import { ensureGuard } from '../guard/guard.js';
import { listenForAbandons } from '../pools/abandon.js';
import { Gate } from '../pools/slots.js';
import { reserveOrRefuse, routeTo } from '../runtime.js';
import { bind } from '../step/attempt.js';
import { startDeadlineOf } from '../step/deadline.js';
import { awaitReleases, awaitTearDown, isBeingTornDown, noteSetUp } from '../step/clean-up.js';
import { executeStep, jobRunner, type StepContext } from '../step/step.js';
import { drawBoard, openBoard } from '../ui/board.js';

export const sharedCap = ({ cap }: StepContext): ItemsInput['cap'] => (cap instanceof Gate ? undefined : cap);

export function contextOfBatch(input: ForeverInput): StepContext {
  const { pipeline, run, cap, alerts } = input;
  const state = RunState.ofBatch(input);
  listenForAbandons(state);
  return { pipeline, run, cap, alerts, state };
}

/** A cluster for the run outlives a batch, so the run's own history must lead to it. */
export async function setUpFor(
  pipeline: string,
  keyless: Attempt,
  step: Step,
): Promise<BoundAttempt | JobResult | undefined> {
  const attempt = { ...keyless, key: jobRunner(pipeline, keyless.step).keyOf(0) };
  if (runsAs(step) === 'attachment' || isLight(step) || isWorkerSensor(step)) return undefined;
  const { isSetUpPerRun, isUnknown } = await routeTo(attempt.target);
  if (!isSetUpPerRun && !(isUnknown && patched('locate-unknown'))) return undefined;
  const bound = await bind(attempt, startDeadlineOf(step));
  if ('outcome' in bound) return bound;
  if (isBeingTornDown(bound)) await awaitTearDown(bound);
  noteSetUp(bound);
  return isUnknown && !bound.isSetUpPerRun ? undefined : bound;
}

export const newBatchId = ({ run }: ItemsInput, name: string): string =>
  `${run.runId.slice(0, REPLAY.idCharacters.parent)}/${name}-${uuid4().slice(0, REPLAY.idCharacters.unique)}`;

export async function runBatch(
  type: string,
  input: ItemsInput,
  name: () => { workflowId: string; staticSummary: string },
): Promise<BatchEnd> {
  await reserveOrRefuse(batchBytes(input));
  try {
    return await executeChild<(input: ItemsInput) => Promise<ItemsResult>>(type, {
      ...name(),
      args: [input],
      workflowTaskTimeout: batchTaskTimeoutMs(input.items.length, input.request.step),
      parentClosePolicy: 'REQUEST_CANCEL',
    });
  } catch (error) {
    return isCancellation(error) ? 'cancelled' : 'lost';
  }
}

/** Runs one batch of a `forEach` step. Cancelled or not, it returns what became of each item. */
export async function sparkwrightItems(input: ItemsInput): Promise<ItemsResult> {
  const { step, request, items, lanes, run } = input;
  const stepContext = contextOfBatch(input);
  const names = items.map(([index]) => itemName(step, index));
  openBoard(`${step}, in ${run.runId}`, names, stepContext.state);
  await ensureGuard({ announce: false }).catch((error: unknown) => {
    if (!isCancellation(error)) throw error;
  });
  const reports = items.map(() => unstartedStep('cancelled'));
  const queue = items.entries();
  const lane = async (): Promise<void> => {
    for (const [place, [index, value]] of queue) {
      if (CancellationScope.current().consideredCancelled) return;
      const name = itemName(step, index);
      const context = { ...request.context, item: { index, value } };
      reports[place] = await executeStep(stepContext, name, { ...request, context });
    }
  };
  await Promise.all(Array.from({ length: lanes }, lane));
  await awaitReleases();
  drawBoard();
  return withinPayload(step, reports);
}
