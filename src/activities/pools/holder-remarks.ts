// Tells the pages of waiting runs in the UI who holds what they wait for. It uses queries, which add nothing to a history.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { REMARKS_QUERY, type Remarks } from '../../protocol/inspect.js';
import { describePlaceWait } from '../../protocol/places.js';
import { describePoolWait, type PoolState } from '../../protocol/pools.js';
import { poolNameOf, withHolders } from '../../rules/pool-wording.js';
import { UiLinks } from '../../rules/ui-links.js';
import { readPool, type Pool } from '../../temporal/pools/read-pool.js';

const SHORTEST_PACE_MS = 3000;
const LONGEST_PACE_MS = 30_000;
/** From the head of the queue. Each query may make a worker replay that run. */
const WORKFLOWS_TOLD = 50;
const STEPS_TOLD = 100;
const QUERY_TIMEOUT_MS = 5000;

type Said = Record<string, Omit<Remarks[string], 'at'>>;

function waitIn(poolId: string, { name, size }: PoolState): string {
  if (poolNameOf(poolId).kind === 'maxActive') return describePlaceWait(size);
  return describePoolWait(name === undefined ? { id: poolId, size } : { name });
}

/** By workflow. A remark's key is the wait that it enlarges on, so a page shows it only while that lasts. */
function remarksOn(poolId: string, state: PoolState, links: Record<string, string> | undefined): Map<string, Said> {
  const key = waitIn(poolId, state);
  const pages = new Map<string, Said>();
  for (const [ahead, { workflowId, step }] of state.waiting.entries()) {
    const said = pages.get(workflowId) ?? (pages.size < WORKFLOWS_TOLD ? {} : undefined);
    if (said && Object.keys(said).length < STEPS_TOLD)
      pages.set(workflowId, Object.assign(said, { [step]: { key, detail: withHolders(key, state, ahead), links } }));
  }
  return pages;
}

export class HolderRemarks {
  /** By pool: until when to follow it, and what each page was last told. */
  private readonly followed = new Map<string, { until: number; told: Map<string, string> }>();

  constructor(private readonly ui: string | undefined) {}

  /** It lasts until the pool's next audit, so that the worker which gets that takes over. */
  follow(client: Client, poolId: string, forMs: number): void {
    const until = Date.now() + forMs;
    const known = this.followed.get(poolId);
    if (known) {
      known.until = until;
      return;
    }
    this.followed.set(poolId, { until, told: new Map() });
    // A page without remarks is only less detailed.
    void this.keepTelling(client, poolId)
      .catch(() => undefined)
      .then(() => this.followed.delete(poolId));
  }

  /** A worker that replays a run has lost its remarks. */
  repeat(poolId: string): void {
    this.followed.get(poolId)?.told.clear();
  }

  private async keepTelling(client: Client, poolId: string): Promise<void> {
    const followed = this.followed.get(poolId);
    const links =
      this.ui === undefined ? undefined : { pool: new UiLinks(this.ui, client.options.namespace).run(poolId) };
    const since = Date.now();
    let pool: Pool | undefined;
    while (followed && Date.now() < followed.until) {
      const paceMs = Math.min(Math.max(SHORTEST_PACE_MS, (Date.now() - since) / 5), LONGEST_PACE_MS);
      await sleep(paceMs, undefined, { ref: false });
      const { until } = followed;
      pool = await readPool(client, poolId, pool);
      // One that joined during the read may not be in it.
      if (!pool?.state.waiting.length && followed.until === until) return;
      if (pool) followed.told = await this.tell(client, remarksOn(poolId, pool.state, links), followed.told);
    }
  }

  private async tell(client: Client, pages: Map<string, Said>, told: Map<string, string>): Promise<typeof told> {
    const nowTold = new Map<string, string>();
    for (const [workflowId, said] of pages) {
      const text = JSON.stringify(said);
      nowTold.set(workflowId, text);
      if (told.get(workflowId) === text) continue;
      const at = Date.now();
      const remarks: Remarks = Object.fromEntries(Object.entries(said).map(([step, one]) => [step, { ...one, at }]));
      await client
        .withDeadline(at + QUERY_TIMEOUT_MS, () => client.workflow.getHandle(workflowId).query(REMARKS_QUERY, remarks))
        .catch(() => nowTold.delete(workflowId));
    }
    return nowTold;
  }
}
