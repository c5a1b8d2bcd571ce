// What a pool and its holders are called, in the command line and the Temporal UI alike.
import type { PoolState, Ticket } from '../protocol/pools.js';
import type { PoolHolder } from '../protocol/report.js';

const HOLDERS_NAMED = 3;

export interface PoolName {
  kind: 'pool' | 'maxActive' | 'maxParallel';
  /** The pool's own, the pipeline's, or the id of the run's first execution. */
  name: string;
  deployment?: string;
}

export function poolNameOf(poolId: string): PoolName {
  const [, kind, first = '', ...rest] = poolId.split('/');
  if (kind === 'pool') return { kind, name: rest.join('/'), deployment: first };
  return { kind: kind === 'max-active' ? 'maxActive' : 'maxParallel', name: first };
}

export function describePool({ kind, name }: PoolName): string {
  if (kind === 'pool') return `the pool "${name}"`;
  return kind === 'maxActive' ? `the maxActive of "${name}"` : "a run's maxParallel";
}

export const poolSummary = (poolId: string): string => `Not a run: keeps count for ${describePool(poolNameOf(poolId))}`;

export const holderOf = ({ workflowId, runId = workflowId, step }: Ticket): PoolHolder => ({
  run: runId,
  ...(step && { step }),
});

export const firstHolders = ({ holding }: PoolState): PoolHolder[] => holding.slice(0, HOLDERS_NAMED).map(holderOf);

/** `wait`, with who holds what it is for, and how many others go first. */
export function withHolders(wait: string, state: PoolState, ahead: number): string {
  const names = firstHolders(state).map(({ run, step }) => (step === undefined ? run : `${step} of ${run}`));
  const more = state.holding.length - names.length;
  return [
    wait,
    ...(names.length ? [`, held by ${names.join(', ')}`] : []),
    ...(more ? [` and ${more} more`] : []),
    ...(ahead ? [`; ${ahead} ahead in the queue`] : []),
  ].join('');
}
