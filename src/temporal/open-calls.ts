// The activities that are at work on a run's jobs: in the run, in its batches and in their guards. Temporal lets anyone
// give an activity its result, which is how a wait for a job that is out of reach is ended, whichever release began it.
import { ActivityNotFoundError, type Client, type WorkflowExecutionDescription } from '@temporalio/client';
import type { BoundAttempt, Heartbeat, JobResult } from '../protocol/attempt.js';
import { STEP_WORKFLOWS } from '../protocol/batches.js';
import { REPLAY } from '../protocol/replay.js';
import { GUARD_WORKFLOW } from '../protocol/run.js';
import { findWorkflow, listWorkflows, type Listed } from './history/describe.js';
import {
  decodeFirst,
  executionOf,
  historyPages,
  millisOf,
  PendingActivityState,
  type OneExecution,
} from './history/events.js';
import { leavePool } from './pools/signal-pool.js';

const KINDS = {
  sparkwrightJob: 'watch',
  sparkwrightStop: 'stop',
  sparkwrightKeepStopping: 'keep-stopping',
  sparkwrightTearDown: 'tear-down',
} as const;
type Kind = (typeof KINDS)[keyof typeof KINDS];

/** A worker that is up takes a task in milliseconds, and one that is starting in a second or two. */
const UNTAKEN_MS = 5000;
const USUAL_STOP_MS = 60_000;

export interface OpenCall {
  kind: Kind;
  workflow: OneExecution;
  isOfGuard: boolean;
  activityId: string;
  attempt: BoundAttempt;
  /** Of a stop: why the job is being stopped. */
  verdict?: JobResult;
  /** No worker has it just now. */
  isQueued: boolean;
  /** Why it is not getting anywhere, if it is not. */
  trouble?: string;
  /** The trouble is only that no worker polls its task queue. */
  isUnserved?: boolean;
}

type Pending = NonNullable<WorkflowExecutionDescription['raw']['pendingActivities']>[number];
type Standing = Pick<OpenCall, 'kind' | 'isQueued' | 'trouble' | 'isUnserved'>;

async function standingOf(client: Client, pending: Pending, kind: Kind, usualQueue: string): Promise<Standing> {
  const { state, heartbeatDetails, nextAttemptScheduleTime, scheduledTime, activityOptions } = pending;
  const heartbeat = await decodeFirst<Heartbeat | undefined>(client, heartbeatDetails);
  const isQueued = state === PendingActivityState.PENDING_ACTIVITY_STATE_SCHEDULED;
  // Deleting a cluster is retried until it has gone, which is no trouble.
  const isRetrying = heartbeat?.retryCause !== undefined && kind !== 'tear-down';
  if (isRetrying || heartbeat?.elsewhereSince !== undefined) return { kind, isQueued, trouble: heartbeat.detail };
  if (isQueued && Date.now() - millisOf(nextAttemptScheduleTime ?? scheduledTime) > UNTAKEN_MS) {
    const trouble = `no worker polls the task queue "${activityOptions?.taskQueue?.name ?? usualQueue}"`;
    return { kind, isQueued, trouble, isUnserved: true };
  }
  const isOverdue = Date.now() - (heartbeat?.stoppingSince ?? Infinity) > USUAL_STOP_MS;
  return { kind, isQueued, ...(isOverdue && { trouble: 'the job has been told to stop, and has not' }) };
}

async function callsIn(
  client: Client,
  workflowId: string,
  isWanted: (standing: Standing) => boolean,
): Promise<OpenCall[]> {
  const description = await findWorkflow(client, { workflowId });
  if (!description || description.closeTime) return [];
  const standings = new Map<string, Standing>();
  for (const pending of description.raw.pendingActivities ?? []) {
    const kind = Object.entries(KINDS).find(([name]) => name === pending.activityType?.name)?.[1];
    // The workflow no longer listens to one that it has cancelled.
    if (!kind || pending.state === PendingActivityState.PENDING_ACTIVITY_STATE_CANCEL_REQUESTED) continue;
    const standing = await standingOf(client, pending, kind, description.taskQueue);
    if (isWanted(standing)) standings.set(pending.activityId ?? '', standing);
  }
  const calls: OpenCall[] = [];
  if (!standings.size) return calls;
  const workflow = executionOf(description);
  const isOfGuard = description.type === GUARD_WORKFLOW;
  for await (const events of historyPages(client, workflow)) {
    for (const { activityTaskScheduledEventAttributes: scheduled } of events) {
      const activityId = scheduled?.activityId ?? '';
      const standing = standings.get(activityId);
      if (!standing) continue;
      const { attempt, verdict } = await decodeFirst<Pick<OpenCall, 'attempt' | 'verdict'>>(client, scheduled?.input);
      calls.push({ ...standing, workflow, isOfGuard, activityId, attempt, verdict });
    }
  }
  return calls;
}

/** What descends from any of a run's executions: batches, child pipelines and guards. It goes by their ids. */
export async function descendantsOf(client: Client, runId: string, { isOpen = true } = {}): Promise<Listed[]> {
  const prefix = `${runId}/`.slice(0, REPLAY.idCharacters.parent);
  const where = `WorkflowId STARTS_WITH '${prefix.replace(/['\\]/g, '\\$&')}'`;
  const found: Listed[] = [];
  for await (const listed of listWorkflows(client, [GUARD_WORKFLOW, ...STEP_WORKFLOWS], {
    isOpen,
    where,
  }))
    found.push(listed);
  return found;
}

/** The run's calls, and its child pipelines'. `isWanted` spares reading the history of a workflow that has none of interest. */
export async function openCallsUnder(
  client: Client,
  runId: string,
  isWanted: (standing: Standing) => boolean = () => true,
): Promise<OpenCall[]> {
  const ids = new Set([runId, ...(await descendantsOf(client, runId)).map(({ workflowId }) => workflowId)]);
  const calls = (await Promise.all([...ids].map((id) => callsIn(client, id, isWanted)))).flat();
  // A sensor has no job.
  return calls.filter(({ attempt }) => !attempt.sensing);
}

export const openCallsOf: typeof openCallsUnder = async (client, runId, isWanted) =>
  (await openCallsUnder(client, runId, isWanted)).filter(({ attempt }) => attempt.runId === runId);

/** Ends the call with `result`, and frees the job's slots. False if it had ended by itself. */
export async function endCall(client: Client, call: OpenCall, result: JobResult): Promise<boolean> {
  const { kind, workflow, activityId, attempt } = call;
  const id = { workflowId: workflow.workflowId, runId: workflow.executionId, activityId };
  try {
    await client.activity.complete(id, kind === 'tear-down' ? false : result);
  } catch (error) {
    if (error instanceof ActivityNotFoundError) return false;
    throw error;
  }
  // The workflow does this too, but may have no worker.
  for (const poolId of attempt.pools ?? []) await leavePool(client, poolId, { keys: [attempt.key] });
  return true;
}
