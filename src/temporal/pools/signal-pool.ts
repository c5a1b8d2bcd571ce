// Tells a pool who joins and who leaves. One whose workflow was terminated is first started again from its history,
// because a pool that started empty would hand out the slots of jobs that still run.
import { WorkflowExecutionAlreadyStartedError, WorkflowNotFoundError, type Client } from '@temporalio/client';
import { bytesOf } from '../../base/json.js';
import { LIMITS } from '../../base/limits.js';
import {
  JOIN_SIGNAL,
  LEAVE_SIGNAL,
  POOL_WORKFLOW,
  type Joining,
  type Leaving,
  type PoolState,
  type Ticket,
} from '../../protocol/pools.js';
import { isEmpty } from '../../rules/pool-state.js';
import { poolSummary } from '../../rules/pool-wording.js';
import { findWorkflow } from '../history/describe.js';
import { readPool } from './read-pool.js';

/** False if the pool is not open. */
async function signal(client: Client, poolId: string, name: string, message: Joining | Leaving): Promise<boolean> {
  try {
    await client.workflow.getHandle(poolId).signal(name, message);
    return true;
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return false;
    throw error;
  }
}

/** Takes from the end of the queue what one payload cannot hold. */
function cutToFit(state: PoolState): Ticket[] {
  let excess = bytesOf(state) - LIMITS.payloadBytes;
  let kept = state.waiting.length;
  while (excess > 0 && kept > 0) excess -= bytesOf(state.waiting[--kept]);
  return state.waiting.splice(kept);
}

/** Starts a pool again that was ended from outside while it was in use. True if this call did. */
export async function revivePool(client: Client, poolId: string): Promise<boolean> {
  const pool = await readPool(client, poolId);
  if (!pool?.description.closeTime || isEmpty(pool.state)) return false;
  const { description, state } = pool;
  const rest = cutToFit(state);
  // While this was read, another may have revived it, and that one may have been terminated too.
  if ((await findWorkflow(client, { workflowId: poolId }))?.runId !== description.runId)
    return revivePool(client, poolId);
  try {
    await client.workflow.start(POOL_WORKFLOW, {
      workflowId: poolId,
      taskQueue: description.taskQueue,
      args: [{ ...state, isRevived: true } satisfies PoolState],
      staticSummary: poolSummary(poolId),
    });
  } catch (error) {
    if (error instanceof WorkflowExecutionAlreadyStartedError) return false;
    throw error;
  }
  const settings = { name: state.name, size: state.size, auditEveryMs: state.auditEveryMs };
  for (const ticket of rest) await signal(client, poolId, JOIN_SIGNAL, { ticket, settings });
  return true;
}

/** Starts the pool's workflow on `taskQueue` if it is not open. */
export async function sendJoin(client: Client, poolId: string, taskQueue: string, joining: Joining): Promise<void> {
  if (await signal(client, poolId, JOIN_SIGNAL, joining)) return;
  await revivePool(client, poolId);
  const state: PoolState = { version: 1, ...joining.settings, holding: [], waiting: [] };
  await client.workflow.signalWithStart(POOL_WORKFLOW, {
    workflowId: poolId,
    taskQueue,
    args: [state],
    signal: JOIN_SIGNAL,
    signalArgs: [joining],
    staticSummary: poolSummary(poolId),
  });
}

export async function leavePool(client: Client, poolId: string, leaving: Leaving): Promise<void> {
  if (await signal(client, poolId, LEAVE_SIGNAL, leaving)) return;
  await revivePool(client, poolId);
  // If it is still closed, it is empty.
  await signal(client, poolId, LEAVE_SIGNAL, leaving);
}
