import { CancellationScope, isCancellation, patched } from '@temporalio/workflow';
import { formatBytes, LIMITS } from '../../base/limits.js';
import type { JobResult, StepRequest } from '../../protocol/attempt.js';
import { ITEMS_WORKFLOW, type BatchEnd, type ItemsInput, type KeptItem } from '../../protocol/batches.js';
import { fanOutBytes, requestBytes } from '../../protocol/payload-size.js';
import { REPLAY } from '../../protocol/replay.js';
import type { StepReport } from '../../protocol/report.js';
import { causeIn, endedStep, firstFailureIn, unstartedStep } from '../../rules/failures.js';
import {
  batchSize,
  describeItems,
  firstItemReports,
  gather,
  itemName,
  lostBatch,
  recordBatch,
} from '../../rules/fan-out.js';
import { newsOf, raiseAlert } from '../run/alerts.js';
import { activitiesOn, recordResult, reserveOrRefuse } from '../runtime.js';
import { attemptOf, type StepContext } from '../step/step.js';
import { showStep } from '../ui/board.js';
import { newBatchId, runBatch, setUpFor, sharedCap } from './batch.js';

function nameOfBatch(input: ItemsInput): { workflowId: string; staticSummary: string } {
  const { step, items } = input;
  const ends = [items[0], items.at(-1)].map((entry) => itemName(step, entry?.[0] ?? 0));
  return {
    workflowId: newBatchId(input, ends[0] ?? ''),
    staticSummary: [...new Set(ends)].join(' to ').slice(0, 150),
  };
}

async function runItemBatch(input: ItemsInput): Promise<BatchEnd> {
  let workflowId = '';
  const end = await runBatch(ITEMS_WORKFLOW, input, () => {
    const names = nameOfBatch(input);
    workflowId = names.workflowId;
    return names;
  });
  if (end !== 'lost' || !patched('salvage-batch')) return end;
  return CancellationScope.nonCancellable(() =>
    activitiesOn({}, `results of a lost batch of ${input.step}`).sparkwrightSalvage(lostBatch(workflowId, input)),
  );
}

interface FanOut {
  /** With all that `forEach` reads. */
  request: StepRequest;
  /** With only what an item's job reads. */
  forItem: StepRequest;
  kept?: KeptItem[];
}

async function runItems(
  stepContext: StepContext,
  name: string,
  { request, forItem, kept }: FanOut,
): Promise<StepReport> {
  const attempt = attemptOf(stepContext, name, request, '');
  const refusal = (result: JobResult): StepReport => {
    raiseAlert(stepContext.alerts, 'failure', newsOf(attempt, result));
    return endedStep(attempt, result);
  };
  const tooLarge = await reserveOrRefuse(requestBytes(request));
  if (tooLarge) return refusal(await recordResult(attempt, tooLarge));
  const expanded = await activitiesOn({}, `list the items of ${name}`).sparkwrightExpand({ ...request, attempt });
  if ('outcome' in expanded) return refusal(expanded);
  const reports = firstItemReports(expanded.items, kept);
  const left = reports.flatMap(({ status, item }, index): ItemsInput['items'] =>
    status === 'pending' ? [[index, item]] : [],
  );
  const setUp = left.length ? await setUpFor(stepContext.pipeline, attempt, request.step) : undefined;
  if (setUp && 'outcome' in setUp) return refusal(setUp);

  const { pipeline, run, alerts } = stepContext;
  const cap = sharedCap(stepContext);
  const { maxParallel = Infinity } = request.step;
  // Enough stand in a pool's queue to keep it busy, and no more.
  const lanes = Math.min(
    maxParallel,
    2 * (expanded.poolSize ?? Infinity),
    2 * (cap && 'size' in cap ? cap.size : Infinity),
    LIMITS.runningSteps,
  );
  const itemBytes = requestBytes(forItem);
  const size = batchSize(request.step, cap !== undefined, itemBytes);
  if (
    Math.ceil(left.length / size) * itemBytes > REPLAY.batch.allInputsBytes ||
    fanOutBytes(forItem, left) > LIMITS.payloadBytes
  ) {
    const cause = `each of its ${left.length} items reads ${formatBytes(itemBytes)}, which is too much for a run's history; put what differs in the items`;
    return refusal(await recordResult(attempt, { outcome: 'failed', cause, final: true }));
  }
  // The step fails once, with one alert.
  const itemAlerts = alerts && { ...alerts, alerts: { retry: alerts.alerts.retry } };
  while (left.length && !CancellationScope.current().consideredCancelled) {
    const input: ItemsInput = {
      version: 1,
      pipeline,
      step: name,
      run,
      request: forItem,
      items: left.splice(0, size),
      lanes,
      cap,
      alerts: itemAlerts,
      setUp,
    };
    showStep(name, { detail: `${describeItems(reports)}; a batch of ${input.items.length} runs as a child workflow` });
    recordBatch(reports, input, await runItemBatch(input));
  }
  const report = gather(name, reports);
  if (report.status === 'failed') {
    const { headline, logLines } = firstFailureIn(report.error?.message ?? '');
    raiseAlert(alerts, 'failure', { step: name, cause: `${causeIn(headline)} (${report.detail ?? ''})`, logLines });
  }
  return report;
}

/** Runs a `forEach` step's items, in batches that follow each other. */
export async function fanOut(stepContext: StepContext, name: string, work: FanOut): Promise<StepReport> {
  showStep(name, { status: 'running' });
  try {
    return await runItems(stepContext, name, work);
  } catch (error) {
    if (!isCancellation(error)) throw error;
    return unstartedStep('cancelled');
  }
}
