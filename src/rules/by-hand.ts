// What a retry, a mark or a cancel makes of a step, and of the steps after it.
import type { Attempt, JobResult } from '../protocol/attempt.js';
import type { StepAction } from '../protocol/orders.js';
import { isUnfinished, type Action, type Stamp, type StepReport } from '../protocol/report.js';
import { keepingAbandoned } from './abandon.js';
import { failedForGood, failureOfAttempt } from './failures.js';
import { stepsAfter, type Ending, type Graph } from './graph.js';

/** What the step counts as for the trigger rules of those after it. Undefined if it holds them up. */
export function endingOf({ status, cancelled }: StepReport): Ending | undefined {
  if (cancelled) return 'failed';
  return status === 'pending' || status === 'running' || status === 'cancelled' ? undefined : status;
}

/** Its trigger rule or its condition kept it from running. */
export const wasPassedOver = ({ status, attempts, marked }: StepReport): boolean =>
  status === 'upstream_failed' || (status === 'skipped' && !attempts && !marked);

/** The steps that are decided afresh when `step` ends anew. One that has run is not among them. */
export const heldUpBy = (graph: Graph, step: string, reportOf: (name: string) => StepReport): string[] =>
  stepsAfter(graph, step).filter((name) => wasPassedOver(reportOf(name)));

export const describeStamp = ({ by, reason }: Stamp): string => `by ${by}${reason ? `: ${reason}` : ''}`;

const VERBS = { retry: 'retried', mark: 'marked', cancel: 'cancelled', rerun: 'rerun' } as const;

/** `load was marked as skipped by oncall: no data today` */
export function describeAction(action: Action): string {
  const { type, step, as } = action;
  const what =
    type === 'rerun'
      ? `the run was rerun${step === undefined ? '' : ` from ${step}`}`
      : `${step ?? ''} was ${VERBS[type]}${as ? ` as ${as}` : ''}`;
  return `${what} ${describeStamp(action)}`;
}

/** A mark must not let the run go on beside a job that may still be writing, so then it only cancels the step. */
export function resultByHand({ by, at, reason, as, outputs }: StepAction, attempts: number, hasJob = false): JobResult {
  const stamp = { by, at, ...(reason !== undefined && { reason }) };
  const byHand = { stamp, attempts };
  if (as && !hasJob) return { outcome: as, outputs, byHand };
  const doubt = `; its job may still be running${as ? ', so it was not marked' : ''}`;
  const cause = describeStamp(stamp) + (hasJob ? doubt : '');
  // Clients of version 0.1.0 must count it as a failure too, or they would misjudge the steps after it.
  return { ...failedForGood('cancelled', cause), byHand, ...(hasJob && { mayBeRunning: true }) };
}

export const markedStep = ({ outcome, outputs = {} }: JobResult, stamp: Stamp, attempts: number): StepReport => ({
  status: outcome,
  attempts,
  outputs,
  marked: { reason: '', ...stamp },
});

/** A cancelled step keeps its items, so that a retry need not do those again that are done. */
export function cancelledStep(before: StepReport, attempt: Attempt, result: JobResult, stamp: Stamp): StepReport {
  const items = before.items?.map((item) => (isUnfinished(item) ? { ...item, status: 'cancelled' as const } : item));
  const report: StepReport = {
    status: 'cancelled',
    attempts: result.byHand?.attempts ?? before.attempts,
    outputs: {},
    cancelled: stamp,
    error: failureOfAttempt(attempt, result),
    ...(items && { items }),
  };
  return keepingAbandoned(report, before, attempt.step);
}
