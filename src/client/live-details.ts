// What only an open run can tell: its activities' heartbeats, its batches' progress, and that no worker serves it.
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Activities } from '../protocol/activities.js';
import type { Heartbeat } from '../protocol/attempt.js';
import type { RunReport, StepReport } from '../protocol/report.js';
import { describeItems, itemName } from '../rules/fan-out.js';
import { findWorkflow } from '../temporal/history/describe.js';
import {
  decodeFirst,
  executionOf,
  millisOf,
  PendingActivityState,
  PendingWorkflowTaskState,
} from '../temporal/history/events.js';
import { RunTracker } from '../temporal/history/tracker.js';
import { lastPolls } from '../temporal/server.js';
import type { Host } from './host.js';
import { addHolders, withItemWait } from './pools/live-holders.js';

const ACTIVITY_SCHEDULED = PendingActivityState.PENDING_ACTIVITY_STATE_SCHEDULED;
const TASK_SCHEDULED = PendingWorkflowTaskState.PENDING_WORKFLOW_TASK_STATE_SCHEDULED;
/** A worker that is up takes a task in milliseconds, and one that is starting in a second or two. */
const UNTAKEN_MS = 5000;
/** For a worker that has done other work since the task was queued. It is the usual heartbeat timeout. */
const BACKLOG_MS = 30_000;

export const describeNoWorker = (taskQueue: string): string =>
  `no worker has picked this up from the task queue "${taskQueue}"; start one with: sparkwright worker`;

/** Whoever follows an embedded run starts its worker, so the user must not be told to. */
export function asFollowed<Report extends Pick<RunReport, 'detail' | 'unservedQueue'>>(
  report: Report,
  host: Host,
  { memo }: WorkflowExecutionDescription,
): Report {
  const isServed = host.isEmbedded && memo?.embedded !== undefined;
  return isServed && report.unservedQueue !== undefined
    ? { ...report, detail: 'waiting for its worker to start' }
    : report;
}

/** Temporal remembers a worker for five minutes after its last poll. */
export async function hasPollers(client: Client, name: string): Promise<boolean> {
  return (await lastPolls(client, name, 'workflow')).length > 0;
}

/** The task queue on which the run's work lies untaken, if there is one. A busy worker's backlog is not that. */
export function unservedQueueOf({ raw, taskQueue }: WorkflowExecutionDescription, workedAt = 0): string | undefined {
  const starts = (raw.pendingActivities ?? []).map(({ lastStartedTime: time }) => (time ? millisOf(time) : 0));
  const seenAt = Math.max(workedAt, ...starts);
  const isOld = (time: Parameters<typeof millisOf>[0]): boolean =>
    Boolean(time) &&
    (seenAt > millisOf(time) ? Date.now() - seenAt > BACKLOG_MS : Date.now() - millisOf(time) > UNTAKEN_MS);
  const task = raw.pendingWorkflowTask;
  if (task?.state === TASK_SCHEDULED && isOld(task.scheduledTime)) return taskQueue;
  const untaken = raw.pendingActivities?.find(
    ({ state, nextAttemptScheduleTime, scheduledTime }) =>
      state === ACTIVITY_SCHEDULED && isOld(nextAttemptScheduleTime ?? scheduledTime),
  );
  return untaken && (untaken.activityOptions?.taskQueue?.name ?? taskQueue);
}

/** The run's report, with what its activities last said in their heartbeats. */
export async function withLiveDetails(
  client: Client,
  tracker: RunTracker,
  description: WorkflowExecutionDescription,
): Promise<RunReport> {
  const report = tracker.report();
  if (tracker.isClosed) return report;
  const pending = new Map(description.raw.pendingActivities?.map((activity) => [activity.activityId, activity]));
  for (const [name, step] of Object.entries(report.steps)) {
    const activityId = tracker.step(name)?.activityId;
    const activity = activityId === undefined ? undefined : pending.get(activityId);
    if (!activity) continue;
    const heartbeat = await decodeFirst<Heartbeat | undefined>(client, activity.heartbeatDetails);
    const failure = activity.state === ACTIVITY_SCHEDULED ? activity.lastFailure?.message : undefined;
    report.steps[name] = {
      ...step,
      detail: heartbeat?.detail ?? step.detail ?? failure ?? undefined,
      lastLine: heartbeat?.lastLine,
      links: heartbeat?.links,
      ...(heartbeat?.tasks && { tasks: heartbeat.tasks }),
    };
  }
  const pendingOf = (name: keyof Activities): ReturnType<typeof pending.get> =>
    [...pending.values()].find(({ activityType }) => activityType?.name === name);
  const previous = pendingOf('sparkwrightAwaitPrevious');
  const checkFailure = pendingOf('sparkwrightCheck')?.lastFailure?.message;
  if (previous) report.detail = (await decodeFirst<Heartbeat | undefined>(client, previous.heartbeatDetails))?.detail;
  await addHolders(client, tracker, report);
  if (checkFailure) report.detail = `the run's first check has to be repeated: ${checkFailure}`;
  const queue = unservedQueueOf(description, tracker.workedAt);
  return queue === undefined ? report : { ...report, unservedQueue: queue, detail: describeNoWorker(queue) };
}

/** Reading a batch's history again may take this share of a follower's time. */
const PACE = 10;

type BatchReport = Pick<RunReport, 'steps' | 'notUnderstood'>;

const batchCache = new WeakMap<object, { staleAt: number; report: BatchReport }>();

async function reportOfBatch(client: Client, workflowId: string): Promise<BatchReport> {
  const description = await findWorkflow(client, { workflowId });
  if (!description) return { steps: {} };
  return withLiveDetails(client, await RunTracker.of(client, executionOf(description)), description);
}

/** The report, with the jobs of each batch that has not reported back as that batch's own history has them. */
export async function withLiveItems(client: Client, tracker: RunTracker, report: RunReport): Promise<RunReport> {
  for (const batch of tracker.openBatches) {
    let last = batchCache.get(batch);
    if (!last || Date.now() >= last.staleAt || tracker.isClosed) {
      const startedAt = Date.now();
      const read = await reportOfBatch(client, batch.workflowId);
      last = { report: read, staleAt: Date.now() + Math.max(500, (Date.now() - startedAt) * PACE) };
      batchCache.set(batch, last);
    }
    const { step: name } = batch.input;
    const step = report.steps[name];
    const { steps, notUnderstood } = last.report;
    if (notUnderstood) report.notUnderstood ??= notUnderstood;
    const liveReport = (job: string): StepReport | undefined =>
      !tracker.isClosed || steps[job]?.endedAt ? steps[job] : undefined;
    if (step && batch.input.request.step.forever)
      report.steps[name] = { ...(liveReport(name) ?? step), startedAt: step.startedAt };
    if (!step?.items) continue;
    const items = step.items.map((item, index) => {
      const live = liveReport(itemName(name, index));
      return live ? { item: item.item, ...live } : item;
    });
    report.steps[name] = { ...step, items, ...(!tracker.isClosed && withItemWait(describeItems(items), items)) };
  }
  return report;
}
