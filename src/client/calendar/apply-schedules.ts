// Creates and updates the Temporal schedules of pipelines, and reads them back.
import { setTimeout as sleep } from 'node:timers/promises';
import { ScheduleAlreadyRunning, type Client } from '@temporalio/client';
import { InvalidInputError, UnreachableError, type Problem } from '../../base/errors.js';
import { isoOf, Schedule } from '../../calendar/schedule.js';
import type { PipelineSource } from '../../project/pipeline-source.js';
import { SCHEDULED_WORKFLOW, type ScheduledInput } from '../../protocol/calendar.js';
import type { Pipeline } from '../../protocol/run.js';
import { BACKFILL_TASK_TIMEOUT_MS } from '../../rules/history-size.js';
import { Dates } from '../../temporal/dates.js';
import { currentKeyId } from '../../temporal/encryption/codec.js';
import type { ApplyOptions, ApplyResult } from '../api.js';
import { describeNoWorker, hasPollers } from '../live-details.js';
import { checkRun, digestOf, type Checked, type ClientContext } from '../start-run.js';
import { findApplied, type Applied } from './applied.js';
import { policiesOf, specOf } from './temporal-spec.js';

/** Fires the schedule for its latest due date, if that has not run. That firing runs the missed dates before it. */
export async function catchUp(client: Client, pipeline: Pipeline): Promise<void> {
  const schedule = new Schedule(pipeline);
  if (!schedule.settings.catchup) return;
  const { from, to } = schedule.dueTimes;
  const at = schedule.timetable.previous(Math.min(Date.now(), to) + 1);
  if (at < from) return;
  const standing = await new Dates().standing(client, pipeline.name, schedule.dateDueBy(at));
  if (standing === undefined || standing === 'by-hand')
    await client.schedule
      .getHandle(pipeline.name)
      .backfill({ start: new Date(at - 500), end: new Date(at + 500), overlap: 'BUFFER_ALL' });
}

const CONFIRM_MS = 30_000;

async function checkAll(link: ClientContext, sources: PipelineSource[], options: ApplyOptions): Promise<Checked[]> {
  const checked: Checked[] = [];
  const problems: Problem[] = [];
  for (const source of sources) {
    const { name, schedule } = source.pipeline;
    const twin = sources.find((other) => other.pipeline.name === name);
    try {
      checked.push(await checkRun(link, source, options, { isForManyDates: true, isLasting: true }));
      if (!schedule) throw source.refusal([{ message: `the pipeline "${name}" has no "schedule"` }]);
      if (twin !== source)
        throw source.refusal([{ path: ['name'], message: `${twin?.file ?? 'another pipeline'} has this name too` }]);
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

async function applyOne(client: Client, input: ScheduledInput, taskQueue: string): Promise<ApplyResult> {
  const { pipeline } = input.template;
  const { name } = pipeline;
  const schedule = new Schedule(pipeline);
  const spec = specOf(schedule, Date.now());
  const policies = policiesOf(schedule);
  const fingerprint = digestOf([input, taskQueue, spec, policies, currentKeyId()]);
  const workflowId = `sparkwright/schedule/${name}`;
  const action = {
    type: 'startWorkflow' as const,
    workflowType: SCHEDULED_WORKFLOW,
    workflowId,
    taskQueue,
    args: [input],
    // It may have to catch up on many dates.
    workflowTaskTimeout: schedule.settings.catchup ? BACKFILL_TASK_TIMEOUT_MS : undefined,
    memo: { fingerprint },
  };
  const isCurrent = ({ description }: Applied): boolean => description.action.memo?.fingerprint === fingerprint;

  const earlier = await findApplied(client, name);
  if (!earlier) {
    await client.schedule.create({ scheduleId: name, spec, policies, action }).catch((error: unknown) => {
      // Another deploy was quicker. If it applied the same, all is well.
      if (!(error instanceof ScheduleAlreadyRunning)) throw error;
    });
  } else if (!isCurrent(earlier)) {
    await client.schedule.getHandle(name).update((previous) => ({ spec, policies, action, state: previous.state }));
  }
  const { paused } = (await confirm(client, name, isCurrent)).description.state;
  if (!paused) await catchUp(client, pipeline);
  const [next] = schedule.startsAfter(Date.now());
  return {
    name,
    action: !earlier ? 'created' : isCurrent(earlier) ? 'unchanged' : 'updated',
    paused,
    next: next === undefined ? undefined : isoOf(next),
  };
}

/** Checks them all before it changes any. */
export async function applySchedules(
  link: ClientContext,
  sources: PipelineSource[],
  options: ApplyOptions,
): Promise<ApplyResult[]> {
  const { host, notify } = link;
  const checked = await checkAll(link, sources, options);
  const client = await host.client();
  const packed: [ScheduledInput, string][] = [];
  for (const one of checked) {
    await findApplied(client, one.review.pipeline.name);
    const input = await one.pack();
    // Each firing fills in its own id and date. They are stored empty, or every apply would look like a change.
    const context = { runId: '', logicalDate: '', params: input.context.params };
    packed.push([
      { version: 1, template: { ...input, context, file: undefined }, memo: one.placement.memo },
      one.placement.taskQueue,
    ]);
  }
  const results: ApplyResult[] = [];
  for (const [input, taskQueue] of packed) results.push(await applyOne(client, input, taskQueue));
  for (const taskQueue of new Set(packed.map(([, queue]) => queue))) {
    if (host.isEmbedded)
      notify("With the embedded server, schedules run only while `sparkwright dev` is up with the same worker's file.");
    else if (!(await hasPollers(client, taskQueue).catch(() => true))) notify(describeNoWorker(taskQueue));
  }
  return results;
}
