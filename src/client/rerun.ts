import { WorkflowExecutionAlreadyStartedError } from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { canonicalJson, own, type JsonObject } from '../base/json.js';
import { unknownName } from '../base/suggest.js';
import type { PipelineSource } from '../project/pipeline-source.js';
import type { RunInput } from '../protocol/run.js';
import { awaitSettled, isUnsettled } from '../temporal/history/settle.js';
import { launchRun } from '../temporal/launch.js';
import { look } from './follow.js';
import { checkRun, seeToWorker, type Link } from './prepare-run.js';
import { rerunInput } from './rerun-input.js';
import { fingerprintOf } from './start-run.js';

/** The run's input with another pipeline. It keeps its date, its target and the parameters that it was given. */
async function corrected(link: Link, earlier: RunInput, source: PipelineSource): Promise<RunInput> {
  const { context, target, pipeline, datedBy } = earlier;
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
  return { ...input, context: { ...context, params: input.context.params }, datedBy };
}

/** Starts the run again under its id, without the steps that are done. */
export async function rerun(
  link: Link,
  id: string,
  from: string | undefined,
  source: PipelineSource | undefined,
): Promise<void> {
  const { host, notify } = link;
  const client = await host.client();
  let last = await look(client, id);
  const { tracker, description, report } = last;
  const stillGoing = new InvalidInputError(`the run "${id}" is still going; wait for its end, or cancel it`);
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
    await awaitSettled(client, description).finally(() => {
      clearTimeout(timer);
    });
    // A batch outlives a run that was terminated, and may have seen more items end.
    if (tracker.openBatches.length) last = await look(client, id, description.runId);
  }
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
  await seeToWorker(link, { workflowId: id, ...launch });
}
