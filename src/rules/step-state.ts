// The one definition of a step's state: a pure reducer from facts to a report. The workflow gives it the facts as they
// happen, and readers give it the same facts from the history.
import type { Abandoning } from '../protocol/abandon.js';
import type { Attempt, JobResult } from '../protocol/attempt.js';
import type { BatchEnd, ItemList, ItemsInput } from '../protocol/batches.js';
import type { StepAction } from '../protocol/orders.js';
import { describePoolWait, type PoolChoice } from '../protocol/pools.js';
import { isUnfinished, maskingOf, unstartedStep, type ItemReport, type StepReport } from '../protocol/report.js';
import type { KeptItem } from '../protocol/run.js';
import { runsAs, type Step } from '../steps/table.js';
import { mayStillRun, withAbandoned } from './abandon.js';
import { cancelledStep, markedStep } from './by-hand.js';
import { describeUnmetRule } from './conditions.js';
import { failureOfAttempt } from './failures.js';
import { describeItems, doneItems, firstItemReports, gather, reportFrom, withBatch } from './fan-out.js';
import { describeRestart, describeRetry, isRestarted, retryDelayMs } from './retries.js';

export type StepFact =
  | { type: 'queued'; pool: PoolChoice }
  /** `definition` is for a step of a user's own workflow, which no input lists. */
  | { type: 'attempt-started'; attempt: Attempt; definition?: Step }
  | { type: 'stopping' }
  | { type: 'attempt-ended'; attempt: Attempt; result: JobResult }
  | { type: 'items-listed'; list: ItemList }
  | { type: 'batch-started' }
  | { type: 'batch-ended'; input: ItemsInput; end: BatchEnd }
  /** Its trigger rule will never let it run. */
  | { type: 'passed-over'; status: 'skipped' | 'upstream_failed' }
  /** It was cancelled while it had no job. */
  | { type: 'cancelled' }
  | { type: 'abandoned'; abandoning: Abandoning }
  /** A person's action has undone its end, or that of a step before it. */
  | { type: 'reopened' }
  /** It is to be marked or cancelled, once it has no job. */
  | { type: 'held'; action: StepAction }
  /** Its workflow closed before it had ended. */
  | { type: 'cut-short'; mayBeRunning: boolean };

export interface StepState {
  name: string;
  definition: Step;
  /** Its jobs run in child workflows, which do the retrying: it is a `forEach` or `forever` step, as its run sees it. */
  hasBatches: boolean;
  /** The items that a rerun or a retry takes over. */
  keptItems?: KeptItem[];
  /** The mark or cancel that will end it, unless its job succeeds first. Until then, the steps after it wait. */
  held?: StepAction;
  /** A person's action has undone an end of it, in this execution. */
  isReopened?: true;
  /** It waits for its `retryDelay` to pass. */
  isBetweenAttempts?: boolean;
  /** Without times, which differ a little between the workflow and its history. */
  report: StepReport;
  /** In milliseconds since 1970. */
  startedAt?: number;
  endedAt?: number;
}

function endedStep(attempt: Attempt, result: JobResult): StepReport {
  const hasError = result.outcome === 'failed' || result.mayBeRunning === true || result.abandoned !== undefined;
  return {
    status: result.outcome,
    attempts: attempt.number,
    ...(attempt.key && { jobId: attempt.key }),
    outputs: result.outputs ?? {},
    ...maskingOf([result]),
    ...(result.exitCode !== undefined && { exitCode: result.exitCode }),
    ...(result.links && { links: result.links }),
    ...(result.warning !== undefined && { detail: result.warning }),
    ...(result.abandoned && { abandoned: result.abandoned }),
    ...(hasError && { error: failureOfAttempt(attempt, result) }),
  };
}

function runningStep({ definition }: StepState, { number, key }: Attempt): StepReport {
  return {
    status: 'running',
    attempts: number,
    ...(key && { jobId: key }),
    outputs: {},
    ...(runsAs(definition) === 'child' && { detail: `runs ${key}` }),
  };
}

function afterAttempt({ definition, hasBatches, report }: StepState, attempt: Attempt, result: JobResult): StepReport {
  const { byHand } = result;
  if (byHand && result.outcome === 'failed') return cancelledStep(report, attempt, result, byHand.stamp);
  if (byHand) return markedStep(result, byHand.stamp, byHand.attempts);
  // After its items have ended it, a result only repeats that for older clients.
  if (hasBatches) return isUnfinished(report) ? endedStep(attempt, result) : report;
  if (isRestarted(definition, result)) return { ...report, detail: describeRestart(attempt, result) };
  const delayMs = retryDelayMs(definition, attempt, result);
  return delayMs === undefined
    ? endedStep(attempt, result)
    : { ...report, detail: describeRetry(attempt, result, delayMs) };
}

function withItems({ name, report }: StepState, items: ItemReport[]): StepReport {
  return items.some(isUnfinished) ? { ...report, items, detail: describeItems(items) } : gather(name, items);
}

export const passedOver = (definition: Step, status: 'skipped' | 'upstream_failed'): StepReport => ({
  ...unstartedStep(status),
  ...(status === 'skipped' && { detail: describeUnmetRule(definition) }),
});

function cutShort(report: StepReport, mayBeRunning: boolean): StepReport {
  const detail = mayBeRunning ? "the job may still be running until the run's guard has stopped it" : undefined;
  const items = report.items?.map((item) => (isUnfinished(item) ? { ...item, status: 'cancelled' as const } : item));
  return { ...report, status: 'cancelled', detail, ...(items && { items }) };
}

const reopened = (report: StepReport): StepReport => ({
  ...unstartedStep('pending'),
  attempts: report.attempts,
  ...(mayStillRun(report) && { detail: 'making sure that its last job has stopped; "abandon" gives up on that job' }),
});

function reportAfter(state: StepState, fact: StepFact): StepReport {
  const { name, definition, report } = state;
  switch (fact.type) {
    case 'queued':
      return { ...report, detail: describePoolWait(fact.pool) };
    case 'attempt-started':
      // Once its items are listed, a fan-out only asks where its cluster will be.
      // The record of a false condition is no attempt, and nor is that of a mark.
      return report.items || !fact.attempt.number || fact.attempt.isByHand ? report : runningStep(state, fact.attempt);
    case 'stopping':
      return { ...report, detail: 'being stopped' };
    case 'attempt-ended':
      return afterAttempt(state, fact.attempt, fact.result);
    case 'items-listed':
      return withItems(state, firstItemReports(fact.list, state.keptItems));
    case 'batch-started':
      return definition.forever ? unstartedStep('running') : report;
    case 'batch-ended':
      if (definition.forever) return reportFrom(fact.end, name);
      return withItems(state, withBatch(report.items ?? [], fact.input, fact.end));
    case 'passed-over':
      return passedOver(definition, fact.status);
    case 'cancelled':
      return report.items ? gather(name, report.items) : { ...report, status: 'cancelled', detail: undefined };
    case 'abandoned':
      return withAbandoned(report, fact.abandoning);
    case 'reopened':
      return reopened(report);
    case 'held':
      return report;
    case 'cut-short':
      return cutShort(report, fact.mayBeRunning);
  }
}

function heldAfter({ held }: StepState, fact: StepFact, { status, cancelled }: StepReport): StepAction | undefined {
  if (fact.type === 'held') return fact.action;
  const isOver = status === 'succeeded' || status === 'skipped' || cancelled !== undefined || fact.type === 'cut-short';
  return isOver ? undefined : held;
}

function stateBefore(state: StepState, fact: StepFact): StepState {
  if (fact.type === 'attempt-started' && fact.definition) return { ...state, definition: fact.definition };
  if (fact.type !== 'reopened') return state;
  const { items } = state.report;
  return { ...state, isReopened: true, startedAt: undefined, keptItems: items ? doneItems(items) : state.keptItems };
}

/** `at` is when it happened, in milliseconds since 1970. */
export function reduceStep(before: StepState, fact: StepFact, at: number): StepState {
  // It leaves the step's times as they are.
  if (fact.type === 'abandoned') return { ...before, report: reportAfter(before, fact) };
  const state = stateBefore(before, fact);
  const report = reportAfter(state, fact);
  const startedAt = state.startedAt ?? (report.status === 'running' ? at : undefined);
  const hasBegun = startedAt !== undefined || fact.type === 'attempt-ended';
  return {
    ...state,
    report,
    held: heldAfter(state, fact, report),
    isBetweenAttempts: fact.type === 'attempt-ended' && isUnfinished(report),
    startedAt,
    endedAt: hasBegun && !isUnfinished(report) ? at : undefined,
  };
}

/** The report as users see it. */
export function timedReport({ report, startedAt, endedAt }: StepState): StepReport {
  return {
    ...report,
    ...(startedAt !== undefined && { startedAt: new Date(startedAt).toISOString() }),
    ...(endedAt !== undefined && { endedAt: new Date(endedAt).toISOString() }),
  };
}
