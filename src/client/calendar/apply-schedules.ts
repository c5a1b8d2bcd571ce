// Creates and updates the Temporal schedules of pipelines.
import { setTimeout as sleep } from 'node:timers/promises';
import { ScheduleAlreadyRunning, type Client } from '@temporalio/client';
import { InvalidInputError, messageOf, UnreachableError, type Problem } from '../../base/errors.js';
import { isoOf, Schedule } from '../../calendar/schedule.js';
import { refuseTwin, sourcesOf } from '../../project/pipeline-folder.js';
import type { PipelineSource } from '../../project/pipeline-source.js';
import { packRun } from '../../project/run-input.js';
import { SCHEDULED_WORKFLOW, type Provenance, type ScheduledInput } from '../../protocol/calendar.js';
import type { RunInput } from '../../protocol/run.js';
import { BACKFILL_TASK_TIMEOUT_MS } from '../../rules/history-size.js';
import { discarding } from '../../storage/artifacts.js';
import { currentKeyId } from '../../temporal/encryption/codec.js';
import { explain } from '../../temporal/errors.js';
import type { ApplyOptions, ApplyResult, Schedules } from '../api.js';
import { describeNoWorker, hasPollers } from '../live-details.js';
import { checkRun, digestOf, type Checked, type ClientContext } from '../start-run.js';
import { findApplied, type Applied } from './applied.js';
import { catchUp, tellOfCatchUp } from './catch-up.js';
import { changesBetween } from './changes.js';
import { settleLeftovers } from './leftovers.js';
import { describeSource, isSameSource, isWorthRecording, originOf, provenanceOf, withOwner } from './provenance.js';
import { policiesOf, specOf } from './temporal-spec.js';

const CONFIRM_MS = 30_000;

async function checkAll(
  link: ClientContext,
  sources: PipelineSource[],
  { params, target }: ApplyOptions,
): Promise<Checked[]> {
  const checked: Checked[] = [];
  const problems: Problem[] = [];
  for (const source of sources) {
    const { name, schedule } = source.pipeline;
    try {
      checked.push(await checkRun(link, source, { params, target }, { isForManyDates: true, isLasting: true }));
      if (!schedule) throw source.refusal([{ message: `the pipeline "${name}" has no "schedule"` }]);
      refuseTwin(source, sources);
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      problems.push(...error.problems);
    }
  }
  if (problems.length) throw new InvalidInputError(problems);
  return checked;
}

/** Temporal takes in a change to a schedule a moment after it has answered. */
export async function confirm(client: Client, name: string, isDone: (found: Applied) => boolean): Promise<Applied> {
  for (const deadline = Date.now() + CONFIRM_MS; Date.now() < deadline;) {
    const found = await findApplied(client, name);
    if (found && isDone(found)) return found;
    await sleep(50);
  }
  throw new UnreachableError(`Temporal does not show the change to the schedule "${name}"; was it changed again?`);
}

/** A schedule as it is to be. */
interface Wanted {
  input: ScheduledInput;
  taskQueue: string;
  provenance: Provenance;
}

async function applyOne(
  client: Client,
  { input, taskQueue, provenance: own }: Wanted,
  { dryRun }: ApplyOptions,
  notify: ClientContext['notify'],
): Promise<ApplyResult> {
  const { pipeline } = input.template;
  const { name } = pipeline;
  const schedule = new Schedule(pipeline);
  const spec = specOf(schedule, Date.now());
  const policies = policiesOf(schedule);
  const fingerprint = digestOf([input, taskQueue, spec, policies, currentKeyId()]);
  const isCurrent = ({ description }: Applied): boolean => description.action.memo?.fingerprint === fingerprint;
  const earlier = await findApplied(client, name);
  const before = earlier && provenanceOf(earlier);
  const provenance = withOwner(own, before);
  const action = {
    type: 'startWorkflow' as const,
    workflowType: SCHEDULED_WORKFLOW,
    workflowId: `sparkwright/schedule/${name}`,
    taskQueue,
    args: [input],
    // It may have to catch up on many dates.
    workflowTaskTimeout: schedule.settings.catchup ? BACKFILL_TASK_TIMEOUT_MS : undefined,
    memo: { fingerprint, provenance },
  };
  const isWritten = !earlier || !isCurrent(earlier) || isWorthRecording(provenance, before);
  if (isWritten && before?.source && !isSameSource(before.source, provenance.source)) {
    const heir = provenance.source ? describeSource(provenance.source) : 'no source';
    notify(
      `Warning: "${name}" was applied from ${describeSource(before.source)}, and ${dryRun ? 'would belong' : 'now belongs'} to ${heir}.`,
    );
  }

  let paused = earlier?.description.state.paused ?? false;
  if (dryRun) {
    if (!paused) await tellOfCatchUp(client, pipeline, notify);
  } else {
    if (!earlier) {
      await client.schedule.create({ scheduleId: name, spec, policies, action }).catch((error: unknown) => {
        // Another deploy was quicker. If it applied the same, all is well.
        if (!(error instanceof ScheduleAlreadyRunning)) throw error;
      });
    } else if (isWritten) {
      await client.schedule.getHandle(name).update((previous) => ({ spec, policies, action, state: previous.state }));
    }
    const isShown = (found: Applied): boolean =>
      isCurrent(found) && (!isWritten || !earlier || provenanceOf(found)?.at !== before?.at);
    ({ paused } = (await confirm(client, name, isShown)).description.state);
    if (!paused) await catchUp(client, pipeline);
  }
  const [next] = schedule.startsAfter(Date.now());
  const result = { name, paused, next: next === undefined ? undefined : isoOf(next) };
  if (!earlier || isCurrent(earlier)) return { ...result, action: earlier ? 'unchanged' : 'created' };
  const applied = { template: earlier.input.template, taskQueue: earlier.description.action.taskQueue };
  return { ...result, action: 'updated', changes: changesBetween(applied, { template: input.template, taskQueue }) };
}

/** A dry run reads the files, and neither stores nor installs anything. */
function packDry({ review, placement: { artifacts } }: Checked, { target }: ApplyOptions): Promise<RunInput> {
  return packRun(review, { target }, artifacts && discarding(artifacts));
}

/** Checks them all before it changes any, and deletes only once all the others are in place. */
export async function applySchedules(
  link: ClientContext,
  ...[given, options = {}]: Parameters<Schedules['apply']>
): Promise<ApplyResult[]> {
  const { host, notify } = link;
  const sources = await sourcesOf(given, options.directory, notify);
  const path = typeof given === 'string' ? given : undefined;
  // The last schedule of a folder can be pruned too.
  if (!sources.length && !options.prune)
    throw new InvalidInputError(`the folder ${path} has no pipeline with a schedule`);
  const checked = await checkAll(link, sources, options);
  const origin = await originOf(path, options, notify);
  const client = await host.client();
  const wanted: Wanted[] = [];
  for (const [index, one] of checked.entries()) {
    await findApplied(client, one.pipeline.name);
    const packed = await (options.dryRun ? packDry(one, options) : one.pack());
    // Each firing fills in its own id and date. With those, or with this checkout's path, every apply would be a change.
    const context = { runId: '', logicalDate: '', params: packed.context.params };
    const { taskQueue, memo } = one.placement;
    const input: ScheduledInput = { version: 1, template: { ...packed, context, file: undefined }, memo };
    wanted.push({ input, taskQueue, provenance: origin.provenanceOf(sources[index]?.file) });
  }
  const results: ApplyResult[] = [];
  for (const one of wanted) results.push(await applyOne(client, one, options, notify));
  const taskQueues = [...new Set(wanted.map(({ taskQueue }) => taskQueue))];
  if (origin.source) {
    const names = results.map(({ name }) => name);
    const present = { source: origin.source, names, taskQueues, isFolder: sources[0]?.file !== path };
    const settling = settleLeftovers(client, present, options, notify);
    // A deploy that only applies needs no right to list.
    const unlisted = (error: unknown): [] => {
      notify(`Warning: could not look for schedules that are left over: ${messageOf(explain(error))}`);
      return [];
    };
    results.push(...(await (options.prune ? settling : settling.catch(unlisted))));
  }
  for (const taskQueue of options.dryRun ? [] : taskQueues) {
    if (host.isEmbedded)
      notify("With the embedded server, schedules run only while `sparkwright dev` is up with the same worker's file.");
    else if (!(await hasPollers(client, taskQueue).catch(() => true))) notify(describeNoWorker(taskQueue));
  }
  return results;
}
