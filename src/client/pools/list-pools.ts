import type { Client } from '@temporalio/client';
import { cached } from '../../base/cached.js';
import { POOL_WORKFLOW, type Ticket } from '../../protocol/pools.js';
import { isEmpty } from '../../rules/pool-state.js';
import { holderOf, poolNameOf } from '../../rules/pool-wording.js';
import { listWorkflows } from '../../temporal/history/describe.js';
import { openCallsUnder, type OpenCall } from '../../temporal/open-calls.js';
import { readPool } from '../../temporal/pools/read-pool.js';
import type { PoolEntry, PoolReport } from '../api.js';

/** A pool that continues as new is briefly listed as closed. */
const JUST_CLOSED_MS = 60_000;

const entryOf = (ticket: Ticket): PoolEntry => ({
  ...holderOf(ticket),
  slots: ticket.slots,
  priority: ticket.priority,
  ...(ticket.askedAt !== undefined && { askedAt: new Date(ticket.askedAt).toISOString() }),
});

async function idsOfPools(client: Client): Promise<string[]> {
  const since = new Date(Date.now() - JUST_CLOSED_MS).toISOString();
  const where = `(ExecutionStatus IN ('Running', 'Terminated', 'Failed', 'TimedOut') OR CloseTime > '${since}')`;
  const ids = new Set<string>();
  for await (const { workflowId } of listWorkflows(client, [POOL_WORKFLOW], { where })) ids.add(workflowId);
  return [...ids].sort();
}

/** It reads histories, so it needs no worker. */
export async function listPools(client: Client, wanted: string | undefined): Promise<PoolReport[]> {
  const troubles = new Map<string, Promise<OpenCall[]>>();
  const holderEntryOf = async (ticket: Ticket): Promise<PoolEntry> => {
    const entry = entryOf(ticket);
    const calls = await cached(troubles, entry.run, () =>
      openCallsUnder(client, entry.run, ({ trouble }) => trouble !== undefined),
    );
    // A run's place is held up by any of its jobs, and of its child pipelines'.
    const call = calls.find(({ attempt }) => entry.step === undefined || ticket.key.startsWith(attempt.key));
    if (!call?.trouble) return entry;
    return { ...entry, stuck: { run: call.attempt.runId, step: call.attempt.step, cause: call.trouble } };
  };
  const reports: PoolReport[] = [];
  for (const id of await idsOfPools(client)) {
    const known = poolNameOf(id);
    if (wanted !== undefined && known.kind !== 'maxParallel' && known.name !== wanted) continue;
    const pool = await readPool(client, id);
    if (!pool || isEmpty(pool.state)) continue;
    const { size, holding, waiting } = pool.state;
    const [first] = [...holding, ...waiting];
    const name = known.kind === 'maxParallel' && first ? holderOf(first).run : known.name;
    if (wanted !== undefined && name !== wanted) continue;
    const holders: PoolEntry[] = [];
    for (const ticket of holding) holders.push(await holderEntryOf(ticket));
    const mishap = pool.description.closeTime && { isTerminated: true as const };
    reports.push({ id, ...known, name, size, ...mishap, holding: holders, waiting: waiting.map(entryOf) });
  }
  return reports;
}
