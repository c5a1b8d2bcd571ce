import {
  CancellationScope,
  defineSignal,
  getExternalWorkflowHandle,
  setHandler,
  Trigger,
  workflowInfo,
} from '@temporalio/workflow';
import { GRANT_SIGNAL, LEAVE_SIGNAL, type Grant, type Leaving } from '../../protocol/pools.js';

/** The tickets that this workflow waits with or holds, by key. */
const turns = new Map<string, Trigger<void>>();

/** It fails only if the pool has closed, and then it held nothing. */
export async function leavePool(poolId: string, key: string): Promise<void> {
  turns.delete(key);
  const leaving: Leaving = { keys: [key] };
  await CancellationScope.nonCancellable(() => getExternalWorkflowHandle(poolId).signal(LEAVE_SIGNAL, leaving)).catch(
    () => undefined,
  );
}

/** A grant can come late, or be meant for an earlier run of this id. Its slots go straight back. */
export function listenForGrants(): void {
  setHandler(defineSignal<[Grant]>(GRANT_SIGNAL), ({ poolId, key }) => {
    const turn = turns.get(key);
    if (turn) turn.resolve();
    else void leavePool(poolId, key);
  });
}

/** Resolves once a pool has granted the ticket, and rejects if the scope is cancelled first. */
export function expectGrant(key: string): PromiseLike<void> {
  listenForGrants();
  const turn = new Trigger<void>();
  turns.set(key, turn);
  return turn;
}

export const runPoolId = (): string => `sparkwright/max-parallel/${workflowInfo().firstExecutionRunId}`;
