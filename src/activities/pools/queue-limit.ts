// A ticket joins first and then looks, so that tickets which come at the same moment cannot all take the last room.
import type { Client } from '@temporalio/client';
import { LIMITS } from '../../base/limits.js';
import type { Joining, PoolState } from '../../protocol/pools.js';
import { exceededLimitOf, join } from '../../rules/pool-state.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { stateOf } from '../../temporal/pools/read-pool.js';

const SMALLEST_TICKET_BYTES = 150;

/** Undefined if its history is too short to hold a full queue. */
async function stateIfLarge(client: Client, poolId: string): Promise<PoolState | undefined> {
  const description = await findWorkflow(client, { workflowId: poolId });
  const isSmall = !description || (description.historySize ?? 0) < LIMITS.poolQueue * SMALLEST_TICKET_BYTES;
  return isSmall ? undefined : stateOf(client, description);
}

/** One worker's looks at pools. Tickets that join while one look is under way share the next. */
export class QueueLimits {
  private readonly current = new Map<string, Promise<unknown>>();
  private readonly next = new Map<string, Promise<PoolState | undefined>>();

  /** The limit that the pool is over, now that it has been sent `joining`. */
  async exceeded(client: Client, poolId: string, joining: Joining): Promise<string | undefined> {
    const state = await this.look(client, poolId);
    if (!state) return undefined;
    // Temporal keeps a signal out of the history while a workflow task runs.
    join(state, joining);
    return exceededLimitOf(state);
  }

  private look(client: Client, poolId: string): Promise<PoolState | undefined> {
    const shared = this.next.get(poolId);
    if (shared) return shared;
    const look = Promise.resolve(this.current.get(poolId)).then(() => {
      this.next.delete(poolId);
      return stateIfLarge(client, poolId);
    });
    const settled: Promise<unknown> = look
      .catch(() => undefined)
      .then(() => this.current.get(poolId) === settled && this.current.delete(poolId));
    this.next.set(poolId, look);
    this.current.set(poolId, settled);
    return look;
  }
}
