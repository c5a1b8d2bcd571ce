// What a `pipeline` step gives the run that it starts, and what it takes from it.
import { bytesOf, mapValues, type JsonObject } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { JobResult } from '../protocol/attempt.js';
import type { Failure } from '../protocol/failure.js';
import { maskingOf, type StepReport } from '../protocol/report.js';
import type { Pipeline, RunContext } from '../protocol/run.js';
import { failed, headlineOf } from './failures.js';

export function childContext(
  parent: RunContext,
  { schedule }: Pipeline,
  runId: string,
  params: JsonObject,
): RunContext {
  const timezone = typeof schedule === 'object' ? schedule.timezone : undefined;
  return { ...parent, runId, params, timezone: timezone ?? parent.timezone };
}

export function succeededChild(steps: Record<string, StepReport>): JobResult {
  const outputs = mapValues(steps, (step) => step.outputs);
  if (bytesOf(outputs) <= LIMITS.outputBytes)
    return { outcome: 'succeeded', outputs, ...maskingOf(Object.values(steps)) };
  return {
    outcome: 'succeeded',
    warning: `its steps' outputs are together over ${formatBytes(LIMITS.outputBytes)}, and are not passed on`,
  };
}

/** With no `error`, the run was cancelled. */
export function failedChild(runId: string, error: Failure | undefined): JobResult {
  const cause = `the run ${runId} did not succeed: ${error ? headlineOf(error) : 'it was cancelled'}`;
  return { ...failed('other_run_failed', cause), tail: error?.logLines };
}
