import { WorkflowExecutionAlreadyStartedError, type Client } from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { bytesOf, canonicalJson, own, type JsonObject } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import { unknownName } from '../base/suggest.js';
import { Schedule } from '../calendar/schedule.js';
import type { PipelineSource } from '../project/pipeline-source.js';
import type { RunReport, StepReport } from '../protocol/report.js';
import type { RunInput } from '../protocol/run.js';
import { keptOf, slimmed, stillRead } from '../rules/rerun.js';
import { findWorkflow } from '../temporal/history/describe.js';
import { executionOf } from '../temporal/history/events.js';
import { awaitSettled, isUnsettled } from '../temporal/history/settle.js';
import { RunTracker } from '../temporal/history/tracker.js';
import { launchRun } from '../temporal/launch.js';
import { readRun, type RunView } from './follow.js';
import { checkRun, ensureWorker, fingerprintOf, type ClientContext } from './start-run.js';

/** A step that was misread as unfinished would run again. */
function refuseUnlessUnderstood({ id, notUnderstood }: RunReport): void {
  if (notUnderstood) throw new InvalidInputError(`the run "${id}" cannot be rerun: ${notUnderstood}`);
}

/** Takes back from earlier executions the outputs that a rerun left out. `lost` are those that Temporal has forgotten. */
async function withOmitted(
  client: Client,
  { tracker, report }: RunView,
): Promise<{ steps: Record<string, StepReport>; lost: string[] }> {
  const steps = { ...report.steps };
  let kept = tracker.input?.kept;
  let lost = kept?.omitted ?? [];
  while (kept && lost.length) {
    const found = await findWorkflow(client, { workflowId: report.id, executionId: kept.executionId });
    if (!found) break;
    const earlier = await RunTracker.of(client, executionOf(found));
    refuseUnlessUnderstood(earlier.report());
    for (const name of lost) steps[name] = earlier.step(name)?.report ?? (steps[name] as StepReport);
    kept = earlier.input?.kept;
    const omitted = new Set(kept?.omitted);
    lost = lost.filter((name) => omitted.has(name));
  }
  return { steps, lost };
}

/** `base`, with what it takes over from the run that was last seen as `last`. */
async function rerunInput(client: Client, base: RunInput, last: RunView, from?: string): Promise<RunInput> {
  const { steps, lost } = await withOmitted(client, last);
  const taken = keptOf(base.pipeline, steps, last.tracker.input?.kept, from, last.tracker.input?.pipeline);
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

/** The run's input with another pipeline. It keeps its date, its target and the parameters that it was given. */
async function corrected(link: ClientContext, earlier: RunInput, source: PipelineSource): Promise<RunInput> {
  const { context, target, pipeline, datedBy } = earlier;
  if (earlier.alone)
    throw new InvalidInputError(
      `the run "${context.runId}" is of one step alone; for its new code, use: sparkwright run FILE --step ${earlier.alone.step}`,
    );
  if (source.pipeline.name !== pipeline.name && !source.problems.length)
    throw new InvalidInputError(
      `the run "${context.runId}" is of the pipeline "${pipeline.name}", not "${source.pipeline.name}"`,
    );
  const given = Object.entries(context.params).filter(([name, value]) => {
    const isDropped = own(pipeline.params, name) !== undefined && own(source.pipeline.params, name) === undefined;
    return !isDropped && canonicalJson(value) !== canonicalJson(own(pipeline.params, name));
  });
  const options = { id: context.runId, date: context.logicalDate, target, params: Object.fromEntries(given) };
  const input = await (await checkRun(link, source, options)).pack();
  // The first release stored no neighbours. A run that it dated by hand may have been a trigger or a child, or neither.
  const {
    neighbours = datedBy === 'hand'
      ? undefined
      : new Schedule(pipeline).neighboursOf(Date.parse(context.logicalDate), !datedBy),
  } = context;
  return { ...input, context: { ...context, neighbours, params: input.context.params }, datedBy };
}

/** Starts the run again under its id, without the steps that are done. */
export async function rerun(
  link: ClientContext,
  id: string,
  from: string | undefined,
  source: PipelineSource | undefined,
): Promise<void> {
  const { host, notify } = link;
  const client = await host.client();
  let last = await readRun(client, id);
  const { tracker, description, report } = last;
  const stillGoing = new InvalidInputError(`the run "${id}" is still going; wait for its end, or cancel it`);
  refuseUnlessUnderstood(report);
  if (!tracker.input)
    throw new InvalidInputError(`"${id}" is a workflow of type ${description.type}, and no run of a pipeline`);
  if (!tracker.isClosed) throw stillGoing;
  const base = source ? await corrected(link, tracker.input, source) : tracker.input;
  const names = Object.keys(base.pipeline.steps);
  if (from !== undefined && !names.includes(from)) throw new InvalidInputError(unknownName('step', from, names));
  if (report.status === 'succeeded' && from === undefined && names.every((name) => own(report.steps, name))) {
    notify(`The run ${id} has succeeded, so nothing is left to run. To redo a step, name it with --from.`);
    return;
  }
  if (isUnsettled(tracker)) {
    await host.serve(description);
    const timer = setTimeout(notify, 1000, `Waiting until the jobs of the last run of ${id} have been stopped...`);
    await awaitSettled(client, executionOf(description)).finally(() => {
      clearTimeout(timer);
    });
    // A batch outlives a run that was terminated, and may have seen more items end.
    if (tracker.openBatches.length) last = await readRun(client, id, description.runId);
  }
  refuseUnlessUnderstood(last.report);
  const input = await rerunInput(client, base, last, from);
  // An embedded run's queue belonged to the command that started it, and to that command's environment.
  const embedded = description.memo?.embedded as { configFile?: string } | undefined;
  const { taskQueue, memo } = host.isEmbedded
    ? await host.placement(embedded?.configFile ?? link.configFor(source?.file))
    : { taskQueue: description.taskQueue, memo: embedded && ({ embedded } as JsonObject) };
  const launch = { taskQueue, memo: { ...memo, fingerprint: fingerprintOf(input) }, isAgain: true };
  await launchRun(client, input, launch).catch((error: unknown) => {
    throw error instanceof WorkflowExecutionAlreadyStartedError ? stillGoing : error;
  });
  await ensureWorker(link, { workflowId: id, ...launch });
}
