// How a pool's state changes. Its workflow and those who read its history both go by this.
import { bytesOf } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { Joining, Leaving, PoolState, Ticket } from '../protocol/pools.js';

export function join(state: PoolState, { ticket, settings }: Joining): void {
  const { holding, waiting } = Object.assign(state, settings);
  if ([holding, waiting].some((tickets) => tickets.some(({ key }) => key === ticket.key))) return;
  waiting.splice(waiting.findLastIndex(({ priority }) => priority >= ticket.priority) + 1, 0, ticket);
}

export function leave(state: PoolState, { keys = [], executions = [], kept = [] }: Leaving): void {
  const stays = ({ key, executionId }: Ticket): boolean =>
    !keys.includes(key) && (!executions.includes(executionId) || kept.includes(key));
  state.holding = state.holding.filter(stays);
  state.waiting = state.waiting.filter(stays);
}

export const slotsOf = (tickets: readonly Ticket[]): number => tickets.reduce((sum, { slots }) => sum + slots, 0);

export const isEmpty = ({ holding, waiting }: PoolState): boolean => !holding.length && !waiting.length;

/** The limit that the pool is over, if any. Its whole state must fit in one payload. */
export function exceededLimitOf(state: PoolState): string | undefined {
  if (state.waiting.length > LIMITS.poolQueue) return `at most ${LIMITS.poolQueue.toLocaleString('en')} can wait`;
  if (bytesOf(state) <= LIMITS.poolBytes) return undefined;
  return `the names of all who hold or wait can take at most ${formatBytes(LIMITS.poolBytes)}`;
}
