import { ApplicationFailure } from '@temporalio/workflow';
import { messageOf } from '../../base/errors.js';
import { maxActiveOf } from '../../calendar/schedule.js';
import type { RunReport } from '../../protocol/report.js';
import type { Pipeline, RunInput } from '../../protocol/run.js';
import { shownFailuresFor } from '../../rules/history-size.js';
import { labelsOf } from '../../rules/run-labels.js';
import { RunState } from '../../rules/run-state.js';
import { ensureGuard } from '../guard/guard.js';
import { listenForAbandons } from '../pools/abandon.js';
import { Gate, listenForGrants, runPoolId, type Cap } from '../pools/slots.js';
import { activitiesOn } from '../runtime.js';
import { limitShownFailures } from '../step/attempt.js';
import { earlyMarks, repeatMarks } from '../step/by-hand.js';
import { awaitReleases } from '../step/clean-up.js';
import { thisRun } from '../step/step.js';
import { drawBoard, openBoard, showRun, showState } from '../ui/board.js';
import { alertIfLate, alertSourceOf } from './alerts.js';
import { checkOnWorkers } from './check.js';
import { conclude, recordSummary } from './conclude.js';
import { listenForOrders, takeOrdersFor } from './orders.js';
import type { Reports } from './perform.js';
import { awaitPlace, placeOf } from './place.js';
import { withinRunTimeout } from './timeout.js';
import { StepWalker } from './walk-steps.js';

function capOf({ maxParallel: size }: Pipeline, { steps }: RunState): Cap | undefined {
  if (size === undefined) return undefined;
  return [...steps.values()].some(({ hasBatches }) => hasBatches) ? { id: runPoolId(), size } : new Gate(size);
}

async function awaitPrevious({ pipeline: { schedule }, datedBy, kept }: RunInput): Promise<void> {
  // Whoever asks for a rerun wants it now.
  if (typeof schedule !== 'object' || !schedule.waitForPrevious || datedBy !== 'schedule' || kept) return;
  showRun("Waiting until the previous date's run has succeeded.");
  await activitiesOn({}, 'wait for the previous date').sparkwrightAwaitPrevious();
  showRun(undefined);
}

/** Runs a pipeline. Clients read its progress from the history, and hold that against what it concludes. */
export async function sparkwrightPipeline(input: RunInput): Promise<RunReport> {
  const { version } = input as { version: unknown };
  if (version !== 1)
    throw ApplicationFailure.nonRetryable(`this worker reads runs of version 1, not ${String(version)}`);
  const { pipeline, context, datedBy } = input;
  const alerts = alertSourceOf(input);
  const dated = datedBy && { pipeline: pipeline.name, logicalDate: context.logicalDate, by: datedBy };
  const place = placeOf(pipeline);
  const running = new Set<string>();

  listenForGrants();
  listenForOrders();
  openBoard(labelsOf(input).staticSummary, Object.keys(pipeline.steps));
  alertIfLate(alerts, input.dueAt, () => [...running]);
  await Promise.all([ensureGuard({ announce: false, dated, alerts, place }), checkOnWorkers({})]).catch(
    (error: unknown) => {
      showRun(messageOf(error));
      drawBoard();
      throw error;
    },
  );
  // Only now, because the steps of an input that has not been checked can have any shape.
  const state = RunState.ofRun(input);
  showState(state);
  limitShownFailures(shownFailuresFor(state.steps.size));
  listenForAbandons(state);
  await awaitPrevious(input);
  // Only now, or this run could hold the place that the previous date needs.
  const maxActive = maxActiveOf(pipeline);
  if (place && maxActive) await awaitPlace(place, maxActive);
  const stepContext = { pipeline: pipeline.name, run: thisRun(), state, cap: capOf(pipeline, state), alerts };
  const walk = (): Promise<Reports> => takeOrdersFor(new StepWalker(input, stepContext, running)).start();
  const { reports, overrun } = pipeline.timeout
    ? await withinRunTimeout(pipeline.timeout, running, walk)
    : { reports: await walk(), overrun: undefined };
  const marks = earlyMarks(state);
  if (marks.length) await repeatMarks(stepContext, marks);
  await awaitReleases();
  drawBoard();
  recordSummary(state);
  return conclude(input, reports, overrun);
}
