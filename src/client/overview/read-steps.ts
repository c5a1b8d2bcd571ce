// What became of a listed run's steps: from its memo if it left a summary there, and else from its history.
import type { Client } from '@temporalio/client';
import { inTurns } from '../../base/in-turns.js';
import { mapValues } from '../../base/json.js';
import { SUMMARY_MEMO, type StepBrief } from '../../protocol/overview.js';
import { briefly, briefOf, readSummary } from '../../rules/run-summary.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { executionOf } from '../../temporal/history/events.js';
import { RunTracker } from '../../temporal/history/tracker.js';
import type { RunSummary } from '../api.js';
import { withLiveItems } from '../live-details.js';
import { ifUnreadable, runOf, type ListedRun } from './run-index.js';

const CALLS_AT_ONCE = 16;

export interface ReadRun extends ListedRun {
  /** Undefined if they were not read, or cannot be. */
  steps?: Record<string, StepBrief>;
  /** Of an end that was no step's failure. */
  cause?: string;
}

export const failedStepsOf = ({ steps = {} }: Pick<ReadRun, 'steps'>): { step: string; cause: string }[] =>
  Object.entries(steps).flatMap(([step, { status, cause, cancelled }]) =>
    status === 'failed' || cancelled || (status === 'running' && cause !== undefined)
      ? [{ step, cause: cause ?? '' }]
      : [],
  );

/** The list lags by a second, and a run that was just mended must not show as failed. */
async function current(client: Client, run: ListedRun): Promise<ListedRun> {
  if (run.status === 'succeeded') return run;
  const found = await findWorkflow(client, { workflowId: run.workflowId }).catch(ifUnreadable);
  if (!found) return run;
  const { workflowId, runId, type, taskQueue, startTime, closeTime, status, memo = {} } = found;
  return runOf({ workflowId, runId, type, taskQueue, startTime, closeTime, status, memo });
}

async function readOne(client: Client, listed: ListedRun): Promise<ReadRun> {
  const run = await current(client, listed);
  const steps = run.closeTime && readSummary(run.memo[SUMMARY_MEMO]);
  if (steps && (run.status !== 'failed' || failedStepsOf({ steps }).length)) return { ...run, steps };
  const report = await RunTracker.of(client, executionOf(run))
    .then((tracker) => withLiveItems(client, tracker, tracker.report()))
    .catch(ifUnreadable);
  if (!report) return run;
  const { status, endedAt, error } = report;
  return {
    ...run,
    ...(endedAt && status !== 'pending' && { status, closeTime: new Date(endedAt) }),
    steps: mapValues(report.steps, briefOf),
    ...(error && error.code !== 'step_failed' && { cause: briefly(error.cause) }),
  };
}

export const readSteps = (client: Client, runs: readonly ListedRun[]): Promise<ReadRun[]> =>
  inTurns(runs, CALLS_AT_ONCE, (run) => readOne(client, run));

export function runSummaryOf(run: ReadRun): RunSummary {
  const { workflowId: id, pipeline, status, logicalDate, startTime, closeTime, cause, onlyStep } = run;
  const failedSteps = failedStepsOf(run);
  return {
    id,
    pipeline,
    status,
    logicalDate,
    startedAt: startTime.toISOString(),
    endedAt: closeTime?.toISOString(),
    ...(failedSteps.length > 0 && { failedSteps }),
    ...(cause !== undefined && { cause }),
    ...(onlyStep !== undefined && { onlyStep }),
  };
}
