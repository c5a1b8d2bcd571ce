// Starts a closed run again under its id, with what it takes over. `rerun`, `retry` and `mark` all end here.
import { randomUUID } from 'node:crypto';
import { WorkflowExecutionAlreadyStartedError, type Client } from '@temporalio/client';
import { InvalidInputError } from '../../base/errors.js';
import { bytesOf, own, type JsonObject } from '../../base/json.js';
import { formatBytes, LIMITS } from '../../base/limits.js';
import type { Action, RunReport, StepReport } from '../../protocol/report.js';
import type { Kept, RunInput } from '../../protocol/run.js';
import { abandonCommand } from '../../rules/abandon.js';
import { slimmed, stillRead } from '../../rules/rerun.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { executionOf } from '../../temporal/history/events.js';
import { awaitSettled, isUnsettled } from '../../temporal/history/settle.js';
import { RunTracker } from '../../temporal/history/tracker.js';
import { launchRun } from '../../temporal/launch.js';
import { countExecutions } from '../executions.js';
import { readRun, type RunView } from '../follow.js';
import { ensureWorker, fingerprintOf, type ClientContext } from '../start-run.js';

/** A step that was misread as unfinished would run again. */
function refuseUnlessUnderstood({ id, notUnderstood }: RunReport): void {
  if (notUnderstood) throw new InvalidInputError(`the run "${id}" cannot be rerun: ${notUnderstood}`);
}

export function inputOf({ tracker, report, description }: RunView): RunInput {
  refuseUnlessUnderstood(report);
  if (tracker.input) return tracker.input;
  throw new InvalidInputError(`"${report.id}" is a workflow of type ${description.type}, and no run of a pipeline`);
}

/** Says what a wait is for, unless it is over at once. */
export async function awaitStopped({ notify }: ClientContext, id: string, stopped: Promise<unknown>): Promise<void> {
  const abandon = `${abandonCommand(id, 'STEP')} --reason TEXT`;
  const notice = `Waiting until the jobs of the last run of ${id} have been stopped... If no worker can reach one: ${abandon}`;
  const timer = setTimeout(notify, 1000, notice);
  await stopped.finally(() => {
    clearTimeout(timer);
  });
}

/** The closed run, once none of its jobs is left. */
export async function onceSettled(link: ClientContext, last: RunView): Promise<RunView> {
  const { tracker, description, report } = last;
  if (!isUnsettled(tracker)) return last;
  const client = await link.host.client();
  await link.host.serve(description);
  await awaitStopped(link, report.id, awaitSettled(client, executionOf(description)));
  // A batch outlives a run that was terminated, and may have seen more items end.
  const settled = tracker.openBatches.length ? await readRun(client, report.id, description.runId) : last;
  refuseUnlessUnderstood(settled.report);
  return settled;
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

export interface NextExecution {
  base: RunInput;
  action: Action;
  /** Chooses what is taken over from the steps of the last execution. */
  keep: (steps: Record<string, StepReport>) => Omit<Kept, 'executionId'>;
  /** The pipeline's file, if one was given. In embedded mode it leads to the worker's file. */
  file?: string;
}

async function inputFor(client: Client, last: RunView, { base, action, keep }: NextExecution): Promise<RunInput> {
  const { steps, lost } = await withOmitted(client, last);
  const taken = keep(steps);
  const omitted = lost.filter((name) => own(taken.steps, name));
  const read = omitted.length ? stillRead(base.pipeline, taken) : undefined;
  const missed = omitted.find((name) => read?.has(name));
  if (missed !== undefined)
    throw new InvalidInputError(`Temporal has forgotten the outputs of "${missed}"; redo it with --from ${missed}`);

  const { id, execution, actions = [] } = last.report;
  const before = last.tracker.input?.kept ? (execution ?? (await countExecutions(client, id))) : 1;
  const kept: Kept = {
    ...taken,
    ...(omitted.length > 0 && { omitted }),
    executionId: last.description.runId,
    number: before + 1,
    // A marked step has its outputs itself.
    actions: [...actions, action].slice(-LIMITS.keptActions).map((one) => ({ ...one, outputs: undefined })),
  };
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

/** Gives its input, or nothing if someone else has started one since `last` was read. That one would not know of ours. */
export async function startNext(
  link: ClientContext,
  last: RunView,
  next: NextExecution,
): Promise<RunInput | undefined> {
  const { host } = link;
  const client = await host.client();
  const { description } = last;
  const { workflowId, runId: lastId } = description;
  const input = await inputFor(client, last, next);
  // An embedded run's queue belonged to the command that started it, and to that command's environment.
  const embedded = description.memo?.embedded as { configFile?: string } | undefined;
  const { taskQueue, memo } = host.isEmbedded
    ? await host.placement(embedded?.configFile ?? link.configFor(next.file))
    : { taskQueue: description.taskQueue, memo: embedded && ({ embedded } as JsonObject) };
  const launcher = randomUUID();
  // All who follow the same execution send the same request id, so Temporal starts one between them.
  const launch = { taskQueue, memo: { ...memo, fingerprint: fingerprintOf(input), launcher }, requestId: lastId };
  if ((await findWorkflow(client, { workflowId }))?.runId !== lastId) return undefined;
  try {
    const executionId = await launchRun(client, input, { ...launch, isAgain: true });
    if ((await findWorkflow(client, { workflowId, executionId }))?.memo?.launcher !== launcher) return undefined;
  } catch (error) {
    if (error instanceof WorkflowExecutionAlreadyStartedError) return undefined;
    throw error;
  }
  await ensureWorker(link, { workflowId, ...launch });
  return input;
}
