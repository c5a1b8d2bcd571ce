import { isGrpcServiceError, type Client, type WorkflowExecutionDescription } from '@temporalio/client';
import type { Activities } from '../../protocol/activities.js';
import { setUpOf, type BoundAttempt } from '../../protocol/attempt.js';
import type { Closing } from '../../protocol/guard.js';
import type { PoolChoice } from '../../protocol/pools.js';
import { failureOf } from '../../rules/failures.js';
import { abandonIn, signalledAbandon } from '../../temporal/history/abandons.js';
import { BatchReader, JobCallReader } from '../../temporal/history/calls.js';
import { findWorkflow, withResets } from '../../temporal/history/describe.js';
import { executionOf, historyPages } from '../../temporal/history/events.js';
import { runEndOf, type RunEnd } from '../../temporal/history/run-end.js';
import { leavePool } from '../../temporal/pools/signal-pool.js';
import { recordDate } from '../calendar/record-date.js';
import { poolIdOf } from '../pools/pools.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';
import { noteEnds } from '../runtime/telemetry.js';
import { activitiesThatCounted, UncountedEnds } from './uncounted-ends.js';

const INVALID_ARGUMENT = 3;

interface Traces {
  jobs: Map<string, BoundAttempt>;
  setUps: Map<string, BoundAttempt>;
  /** The keys of the jobs that a person gave up on. */
  abandoned: Set<string>;
  pools: PoolChoice[];
  uncounted: UncountedEnds;
  end: RunEnd;
}

/**
 * No job starts before its activity is in the history, so the history lists them all. That spares each step a
 * message to the guard.
 */
async function tracesOf(
  client: Client,
  workflowId: string,
  executions: WorkflowExecutionDescription[],
): Promise<Traces> {
  const failure = failureOf({ code: 'unknown', cause: 'Temporal forgot the run before any worker saw how it ended' });
  const uncounted = new UncountedEnds();
  const traces: Traces = {
    jobs: new Map(),
    setUps: new Map(),
    abandoned: new Set(),
    pools: [],
    uncounted,
    end: { status: 'failed', failure },
  };
  const noteSetUp = (attempt: BoundAttempt | undefined): void => {
    // A batch's jobs use the cluster of its run.
    if (attempt?.isSetUpPerRun && attempt.runId === workflowId) traces.setUps.set(setUpOf(attempt), attempt);
  };
  for (const description of executions) {
    const calls = new JobCallReader(client);
    const batches = new BatchReader(client);
    const countedBy = await activitiesThatCounted(client, description);
    for await (const events of historyPages(client, executionOf(description))) {
      for (const event of events) {
        const call = await calls.read(event);
        if (call) uncounted.read(call, countedBy);
        if (call?.name === 'sparkwrightJob') traces.jobs.set(call.request.attempt.key, call.request.attempt);
        noteSetUp(call?.name === 'sparkwrightJob' ? call.request.attempt : (await batches.read(event))?.input.setUp);
        if (call?.name === 'sparkwrightTearDown' && call.result) traces.setUps.delete(setUpOf(call.request.attempt));
        if (call?.name === 'sparkwrightRelease') call.result?.forEach((key) => traces.jobs.delete(key));
        if (call?.name === 'sparkwrightJoinPool') traces.pools.push(call.request.pool);
        const abandoning = abandonIn(call) ?? (await signalledAbandon(client, event));
        if (abandoning) traces.abandoned.add(abandoning.key);
        traces.end = (await runEndOf(client, event)) ?? traces.end;
      }
    }
  }
  return traces;
}

export async function findLeftovers(
  services: Services,
  session: Session,
  { workflowId, runId: executionId, dated }: Parameters<Activities['sparkwrightLeftovers']>[0],
): Promise<Closing | null> {
  const { client } = session;
  const latest = await findWorkflow(client, { workflowId });
  const described = latest?.runId === executionId ? [latest] : await withResets(client, { workflowId, executionId });
  if (described.some(({ closeTime }) => !closeTime)) return null;
  const executions = described.map((execution) => execution.runId);
  const { jobs, setUps, abandoned, pools, uncounted, end } = await tracesOf(client, workflowId, described);
  await noteEnds(session, uncounted.all);
  for (const key of abandoned) jobs.delete(key);

  for (const poolId of new Set(pools.map((pool) => poolIdOf(services.config, pool))))
    await leavePool(client, poolId, { executions, kept: [...jobs.keys()] });
  // A run that was refused has not run. If a rerun has begun, its own guard will tell.
  if (dated && end.failure?.code !== 'invalid_input' && (!latest || latest.runId === executions.at(-1))) {
    await recordDate(services, session, { workflowId, executionId }, end.status === 'succeeded', dated).catch(
      (error: unknown) => {
        // A book that no worker tidies fills up. That must not keep the guard from the run's jobs.
        const { cause } = error as Error;
        if (!isGrpcServiceError(cause) || cause.code.valueOf() !== INVALID_ARGUMENT) throw error;
        session.context.log.error("The run's date could not be recorded", { error: cause });
      },
    );
  }
  for (const attempt of setUps.values()) jobs.set(attempt.key, attempt);
  return {
    attempts: [...jobs.values()],
    counted: [...jobs.keys()].filter((key) => uncounted.hasEnded(key)),
    ...(abandoned.size > 0 && { abandoned: [...abandoned] }),
    status: end.status,
    mishap: end.failure?.code === 'step_failed' ? undefined : end.failure?.message.slice(0, 2000),
  };
}
