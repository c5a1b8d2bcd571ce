import {
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  patched,
  upsertMemo,
  workflowInfo,
} from '@temporalio/workflow';
import { bytesOf } from '../../base/json.js';
import { LIMITS } from '../../base/limits.js';
import { shellWord } from '../../base/quoting.js';
import { CONCLUSION_MEMO, conclusionOf } from '../../protocol/conclusion.js';
import { SUMMARY_BYTES, SUMMARY_MEMO } from '../../protocol/overview.js';
import type { RunReport } from '../../protocol/report.js';
import { RUN_TIMED_OUT, STEP_CANCELLED, STEP_FAILED, type RunInput } from '../../protocol/run.js';
import type { RunState } from '../../rules/run-state.js';
import { summaryOf } from '../../rules/run-summary.js';
import type { Reports } from './perform.js';

const FAILURES_SHOWN = 5;

/** Lets `list` and `grid` show the run's steps without reading its history. */
export function recordSummary(state: RunState): void {
  if (!patched('run-summary')) return;
  const summary = summaryOf(state.reports(), workflowInfo().runStartTime.getTime());
  if (bytesOf(summary) <= SUMMARY_BYTES) upsertMemo({ [SUMMARY_MEMO]: summary });
}

/** Gives the result of a run that has succeeded, and throws what ends any other. */
export function conclude({ pipeline, context }: RunInput, reports: Reports, overrun: string | undefined): RunReport {
  const all = [...reports.values()];
  const names = Object.keys(pipeline.steps);
  const conclusion = conclusionOf(names.map((name) => reports.get(name)?.status ?? 'cancelled'));
  if (reports.size < names.length || all.some(({ status, cancelled }) => status === 'cancelled' && !cancelled)) {
    if (overrun) {
      const message = `${overrun}; to go on with what is left: sparkwright rerun ${shellWord(context.runId)}`;
      throw ApplicationFailure.nonRetryable(message, RUN_TIMED_OUT, conclusion);
    }
    if (!CancellationScope.current().consideredCancelled)
      throw ApplicationFailure.nonRetryable('a step was cancelled from outside the run', STEP_CANCELLED, conclusion);
    if (patched('cancel-conclusion')) upsertMemo({ [CONCLUSION_MEMO]: conclusion });
    throw new CancelledFailure('the run was cancelled');
  }
  const failures = all.flatMap(({ error }) => (error ? [error.message] : []));
  if (failures.length)
    throw ApplicationFailure.nonRetryable(failures.slice(0, FAILURES_SHOWN).join('\n\n'), STEP_FAILED, conclusion);
  const fits = JSON.stringify(all).length < LIMITS.payloadBytes / 4;
  const steps = Object.fromEntries(
    [...reports].map(([name, report]) => [name, fits ? report : { ...report, outputs: {} }]),
  );
  return { id: context.runId, pipeline: pipeline.name, status: 'succeeded', logicalDate: context.logicalDate, steps };
}
