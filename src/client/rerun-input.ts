import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { bytesOf, own } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { StepReport } from '../protocol/report.js';
import type { RunInput } from '../protocol/run.js';
import { keptOf, slimmed, stillRead } from '../rules/rerun.js';
import { findWorkflow } from '../temporal/history/describe.js';
import { RunTracker } from '../temporal/history/tracker.js';
import type { Sighting } from './follow.js';

/** Takes back from earlier executions the outputs that a rerun left out. `lost` are those that Temporal has forgotten. */
async function withOmitted(
  client: Client,
  { tracker, report }: Sighting,
): Promise<{ steps: Record<string, StepReport>; lost: string[] }> {
  const steps = { ...report.steps };
  let kept = tracker.input?.kept;
  let lost = kept?.omitted ?? [];
  while (kept && lost.length) {
    const found = await findWorkflow(client, { workflowId: report.id, runId: kept.executionId });
    if (!found) break;
    const earlier = await RunTracker.of(client, found);
    for (const name of lost) steps[name] = earlier.steps.get(name)?.report ?? (steps[name] as StepReport);
    kept = earlier.input?.kept;
    const omitted = new Set(kept?.omitted);
    lost = lost.filter((name) => omitted.has(name));
  }
  return { steps, lost };
}

/** `base`, with what it takes over from the run that was last seen as `last`. */
export async function rerunInput(client: Client, base: RunInput, last: Sighting, from?: string): Promise<RunInput> {
  const { steps, lost } = await withOmitted(client, last);
  const taken = keptOf(base.pipeline, steps, last.tracker.input?.kept, from);
  const omitted = lost.filter((name) => own(taken.steps, name));
  const read = omitted.length ? stillRead(base.pipeline, taken) : undefined;
  const missed = omitted.find((name) => read?.has(name));
  if (missed !== undefined)
    throw new InvalidInputError(`Temporal has forgotten the outputs of "${missed}"; redo it with --from ${missed}`);

  const kept = { ...taken, ...(omitted.length > 0 && { omitted }), executionId: last.description.runId };
  const whole = { ...base, dueAt: undefined, kept };
  if (bytesOf(whole) <= LIMITS.payloadBytes) return whole;
  const slim = { ...whole, kept: slimmed(base.pipeline, kept) };
  const size = bytesOf(slim);
  if (size <= LIMITS.payloadBytes) return slim;
  throw new InvalidInputError(
    `with the outputs that its remaining steps read, the rerun comes to ${formatBytes(size)}, over the limit of ` +
      `${formatBytes(LIMITS.payloadBytes)}; keep fewer steps with --from, or start a new run`,
  );
}
