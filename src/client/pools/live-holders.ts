// Adds to an open run's report who holds what it waits for.
import type { Client } from '@temporalio/client';
import { describePlaceWait, placesId } from '../../protocol/places.js';
import { describePoolWait } from '../../protocol/pools.js';
import { isUnfinished, type RunReport, type StepReport } from '../../protocol/report.js';
import { firstHolders, withHolders } from '../../rules/pool-wording.js';
import type { RunTracker } from '../../temporal/history/tracker.js';
import { readPool, type Pool } from '../../temporal/pools/read-pool.js';

/** A run that finds a free place has it sooner, and is not said to wait. */
const PLACE_MS = 2000;
const FRESH_MS = 1000;
/** Reading a pool again may take this share of a follower's time. */
const PACE = 10;

const readPools = new WeakMap<RunTracker, Map<string, { staleAt: number; pool?: Pool }>>();

async function poolFor(client: Client, tracker: RunTracker, poolId: string): Promise<Pool | undefined> {
  const known = readPools.get(tracker) ?? new Map<string, { staleAt: number; pool?: Pool }>();
  readPools.set(tracker, known);
  const last = known.get(poolId);
  const startedAt = Date.now();
  if (last && startedAt < last.staleAt) return last.pool;
  // The run's own report is worth having without it.
  const pool = await readPool(client, poolId, last?.pool).catch(() => undefined);
  known.set(poolId, { pool, staleAt: Date.now() + Math.max(FRESH_MS, (Date.now() - startedAt) * PACE) });
  return pool;
}

function waitIn(pool: Pool | undefined, key: string, wait: string): Pick<StepReport, 'detail' | 'heldBy'> {
  const ahead = pool?.state.waiting.findIndex((ticket) => ticket.key === key) ?? -1;
  if (!pool?.state.holding.length || ahead < 0) return { detail: wait };
  const mishap = pool.description.closeTime ? '; the pool was terminated, and a worker will revive it' : '';
  return { detail: withHolders(wait, pool.state, ahead) + mishap, heldBy: firstHolders(pool.state) };
}

export async function addHolders(client: Client, tracker: RunTracker, report: RunReport): Promise<void> {
  for (const [name, step] of Object.entries(report.steps)) {
    const queued = isUnfinished(step) ? tracker.step(name)?.queued : undefined;
    if (!queued) continue;
    const wait = waitIn(await poolFor(client, tracker, queued.poolId), queued.key, describePoolWait(queued.pool));
    if (wait.heldBy) report.steps[name] = { ...step, ...wait };
  }
  const { placeWait } = tracker;
  if (!placeWait || Date.now() - placeWait.since <= PLACE_MS) return;
  const pool = await poolFor(client, tracker, placesId(report.pipeline));
  Object.assign(report, waitIn(pool, placeWait.key, describePlaceWait(placeWait.size)));
}

/** A fan-out's detail, with the wait of its first item that waits. */
export function withItemWait(detail: string, items: readonly StepReport[]): Pick<StepReport, 'detail' | 'heldBy'> {
  const waiter = items.find(({ heldBy }) => heldBy);
  return waiter ? { detail: `${detail}; the next is ${waiter.detail ?? ''}`, heldBy: waiter.heldBy } : { detail };
}
