import { own } from '../../base/json.js';
import { unknownName } from '../../base/suggest.js';
import type { WorkerConfig } from '../../config/worker-config.js';
import type { Joining, PoolActivities, PoolChoice, Ticket } from '../../protocol/pools.js';
import { failed, failedForGood } from '../../rules/failures.js';
import { describePool, poolNameOf } from '../../rules/pool-wording.js';
import { findWorkflow, withResets } from '../../temporal/history/describe.js';
import { leavePool, sendJoin } from '../../temporal/pools/signal-pool.js';
import { offerToOthers } from '../runtime/hand-over.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

const HEARTBEATS_PER_AUDIT = 4;

const auditEveryMs = ({ heartbeatTimeoutMs }: WorkerConfig): number => heartbeatTimeoutMs * HEARTBEATS_PER_AUDIT;

export const poolIdOf = ({ deployment }: WorkerConfig, pool: PoolChoice): string =>
  'id' in pool ? pool.id : `sparkwright/pool/${deployment}/${pool.name}`;

export async function joinPool(
  services: Services,
  session: Session,
  { attempt, pool, ticket }: Parameters<PoolActivities['sparkwrightJoinPool']>[0],
): ReturnType<PoolActivities['sparkwrightJoinPool']> {
  const { config } = services;
  const name = 'name' in pool ? pool.name : undefined;
  const size = 'name' in pool ? own(config.pools, pool.name) : pool.size;
  if (size === undefined) {
    const cause = unknownName('pool', String(name), Object.keys(config.pools));
    await offerToOthers(services, session, cause);
    return failedForGood('invalid_input', cause);
  }
  const poolId = poolIdOf(config, pool);
  const named = attempt.runId === ticket.workflowId ? ticket : { ...ticket, runId: attempt.runId };
  const refusal = await queueUp(services, session, { poolId, name, size, isShared: name !== undefined }, named);
  return refusal === undefined ? { poolId } : failed('queue_full', refusal);
}

/**
 * Puts the ticket in the queue, or says that this is full. A pool that `isShared` serves more runs than the one that
 * starts it.
 */
export async function queueUp(
  { config, queueLimits, holderRemarks }: Services,
  session: Session,
  { poolId, name, size, isShared }: { poolId: string; name?: string; size: number; isShared: boolean },
  ticket: Ticket,
): Promise<string | undefined> {
  const { client, context } = session;
  if (session.heartbeat.state !== 'stopping') {
    const settings = { name, size, auditEveryMs: auditEveryMs(config) };
    const joining: Joining = { ticket: { ...ticket, askedAt: Date.now() }, settings };
    await sendJoin(client, poolId, (isShared ? config.sharedTaskQueue : undefined) ?? context.info.taskQueue, joining);
    holderRemarks.follow(client, poolId, settings.auditEveryMs);
    const limit = await queueLimits.exceeded(client, poolId, joining);
    if (limit === undefined) return undefined;
    // A stalled try must not withdraw a ticket that a later one has found room for.
    const detail = `the queue for ${describePool(poolNameOf(poolId))} is full: ${limit}; "sparkwright pools" shows who holds it up`;
    await session.commit({ state: 'stopping', detail });
  }
  await leavePool(client, poolId, { keys: [ticket.key] });
  return session.heartbeat.detail ?? 'the queue is full';
}

export async function auditPool(
  { config, holderRemarks }: Services,
  { client, execution }: Session,
  { name, holders }: Parameters<PoolActivities['sparkwrightAuditPool']>[0],
): ReturnType<PoolActivities['sparkwrightAuditPool']> {
  holderRemarks.repeat(execution.workflowId);
  holderRemarks.follow(client, execution.workflowId, auditEveryMs(config));
  const gone: string[] = [];
  const reset: string[] = [];
  for (const { workflowId, executionId, guardId } of holders) {
    const run = (await withResets(client, { workflowId, executionId })).at(-1);
    if (run && !run.closeTime) {
      if (run.runId !== executionId) reset.push(executionId);
      continue;
    }
    const guard = await findWorkflow(client, { workflowId: guardId });
    if (!guard || guard.closeTime) gone.push(executionId);
  }
  return { gone, reset, size: name === undefined ? undefined : own(config.pools, name) };
}
