// A step that waits for a pool runs no code, so it cannot notice that the pool was terminated. Workers look for that.
import type { Client } from '@temporalio/client';
import { Runtime } from '@temporalio/worker';
import type { Clock } from '../activities/runtime/clock.js';
import { POOL_WORKFLOW } from '../protocol/pools.js';
import { listWorkflows } from '../temporal/history/describe.js';
import { revivePool } from '../temporal/pools/signal-pool.js';
import { logEvent } from './logging.js';

const LOOK_EVERY_MS = 30_000;
const FIRST_LOOK_MS = 2000;

/** Revives the pools of one task queue, until `signal` aborts. */
export async function healPools(client: Client, taskQueue: string, clock: Clock, signal: AbortSignal): Promise<void> {
  const where = `ExecutionStatus IN ('Terminated', 'Failed', 'TimedOut') AND TaskQueue = ${JSON.stringify(taskQueue)}`;
  const seen = new Set<string>();
  const warn = (error: unknown): void => {
    if (!signal.aborted) Runtime.instance().logger.warn('Pools that were terminated could not be revived', { error });
  };
  const heal = async (poolId: string, executionId: string): Promise<void> => {
    if (await revivePool(client, poolId)) logEvent(`The pool ${poolId} was terminated, and has been revived`);
    seen.add(executionId);
  };
  for (let waitMs = FIRST_LOOK_MS; !signal.aborted; waitMs = LOOK_EVERY_MS) {
    try {
      await clock.sleep(waitMs, signal);
      for await (const { workflowId, runId } of listWorkflows(client, [POOL_WORKFLOW], { where }))
        if (!seen.has(runId)) await heal(workflowId, runId).catch(warn);
    } catch (error) {
      warn(error);
    }
  }
}
