import {
  CancellationScope,
  condition,
  continueAsNew,
  defineSignal,
  getExternalWorkflowHandle,
  patched,
  setCurrentDetails,
  setHandler,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
import { bytesOf } from '../../base/json.js';
import { markdownTable, plainMarkdown } from '../../base/quoting.js';
import {
  GRANT_SIGNAL,
  JOIN_SIGNAL,
  LEAVE_SIGNAL,
  type Grant,
  type Joining,
  type Leaving,
  type PoolState,
  type Ticket,
} from '../../protocol/pools.js';
import { REPLAY } from '../../protocol/replay.js';
import { isEmpty, join, leave, slotsOf } from '../../rules/pool-state.js';
import { poolSummary } from '../../rules/pool-wording.js';
import { activitiesOn, isHistoryLong } from '../runtime.js';

const IDLE_MS = 60_000;
const ROWS_SHOWN = 50;

class Pool {
  /** Grants and audits, which must have ended before the workflow does. */
  underWay = 0;
  isStale = true;

  constructor(readonly state: PoolState) {}

  get isEmpty(): boolean {
    return isEmpty(this.state);
  }

  /** A burst of steps can take it past the limit of a payload, until those that find the queue full have left again. */
  canContinue(): boolean {
    return bytesOf(this.state) <= REPLAY.payloadBytes || !patched('full-queue');
  }

  join(joining: Joining): void {
    join(this.state, joining);
    this.isStale = true;
  }

  leave(leaving: Leaving): void {
    leave(this.state, leaving);
    this.isStale = true;
  }

  private track(work: Promise<unknown>): void {
    this.underWay++;
    void work.finally(() => {
      this.underWay--;
      this.isStale = true;
    });
  }

  /** Strictly in turn, so that light steps cannot starve a heavy one. */
  grant(): void {
    const { holding, waiting, size } = this.state;
    let taken = slotsOf(holding);
    for (let ticket = waiting[0]; ticket && this.underWay < REPLAY.poolGrantsAtOnce; ticket = waiting[0]) {
      // A pool that has shrunk below a waiting step's weight lets it run alone.
      if (taken && taken + ticket.slots > size) return;
      taken += ticket.slots;
      holding.push(...waiting.splice(0, 1));
      this.tell(ticket);
    }
  }

  private tell({ key, workflowId }: Ticket): void {
    const grant: Grant = { poolId: workflowInfo().workflowId, key };
    // It fails only if that run has closed.
    const sent = getExternalWorkflowHandle(workflowId).signal(GRANT_SIGNAL, grant);
    this.track(
      sent.catch(() => {
        this.leave({ keys: [key] });
      }),
    );
  }

  /**
   * Repeats each grant, in case the terminate cut it off. A run that has tried to give those slots back does so again.
   * One that has closed is left to the audit, for its guard may still be stopping the job.
   */
  async catchUp(): Promise<void> {
    const poolId = workflowInfo().workflowId;
    const repeat = ({ key, workflowId, executionId }: Ticket): Promise<void> =>
      getExternalWorkflowHandle(workflowId, executionId)
        .signal(GRANT_SIGNAL, { poolId, key } satisfies Grant)
        .catch(() => undefined);
    const tickets = [...this.state.holding];
    while (tickets.length) await Promise.all(tickets.splice(0, REPLAY.poolGrantsAtOnce).map(repeat));
    delete this.state.isRevived;
    if (this.state.holding.length) this.audit();
  }

  /** The last defence, for a run that lost its guard too. */
  audit(): void {
    const { name, holding } = this.state;
    const holders = new Map(
      holding.map(({ workflowId, executionId, guardId }) => [executionId, { workflowId, executionId, guardId }]),
    );
    const options = { scheduleToCloseTimeout: '1m' } as const;
    const asked = activitiesOn({}, 'check that the holders still run', options).sparkwrightAuditPool({
      name,
      holders: [...holders.values()],
    });
    const apply = ({ gone, reset, size }: Awaited<typeof asked>): void => {
      this.state.size = size ?? this.state.size;
      this.leave({ executions: gone });
      // A run that was reset to before a ticket gives it back.
      for (const ticket of this.state.holding) if (reset.includes(ticket.executionId)) this.tell(ticket);
    };
    this.track(asked.then(apply, () => undefined));
  }

  describe(): string {
    const { holding, waiting, size } = this.state;
    const rows = (tickets: Ticket[], state: string): string[][] =>
      tickets
        .slice(0, ROWS_SHOWN)
        .map(({ workflowId, runId = workflowId, step, slots, priority }) => [
          plainMarkdown(runId),
          plainMarkdown(step),
          state,
          `${slots}`,
          `${priority}`,
        ]);
    const table = markdownTable(
      ['Run', 'Step', 'State', 'Slots', 'Priority'],
      [...rows(holding, 'holding'), ...rows(waiting, 'waiting')],
    );
    return [
      `${plainMarkdown(poolSummary(workflowInfo().workflowId))}. It completes once it has been idle for a minute.`,
      `Slots: ${size}. Holding: ${holding.length}. Waiting: ${waiting.length}.`,
      table,
      '`sparkwright pools` says which holders are stuck, and `sparkwright abandon` frees their slots.',
    ].join('\n\n');
  }
}

/** Hands out one pool's slots. It exists while any are held or wanted, and ignores a cancel. */
export function sparkwrightPool(state: PoolState): Promise<void> {
  const pool = new Pool(state);
  setHandler(defineSignal<[Joining]>(JOIN_SIGNAL), (joining) => {
    pool.join(joining);
  });
  setHandler(defineSignal<[Leaving]>(LEAVE_SIGNAL), (leaving) => {
    pool.leave(leaving);
  });
  const auditRegularly = async (): Promise<void> => {
    for (;;) {
      await sleep(pool.state.auditEveryMs, { summary: 'until the next check of the holders' });
      if (pool.state.holding.length) pool.audit();
    }
  };
  return CancellationScope.nonCancellable(async () => {
    void auditRegularly();
    if (state.isRevived && patched('revive-pool')) await pool.catchUp();
    for (;;) {
      if (isHistoryLong() && pool.canContinue()) {
        await condition(() => !pool.underWay);
        if (pool.canContinue()) return continueAsNew<typeof sparkwrightPool>(pool.state);
      }
      pool.isStale = false;
      pool.grant();
      setCurrentDetails(pool.describe());
      if (!pool.isEmpty || pool.underWay) await condition(() => pool.isStale);
      else if (
        !(await condition(() => !pool.isEmpty, IDLE_MS, { summary: 'idle: until the pool closes' })) &&
        pool.state.waiting.length === 0
      )
        return;
    }
  });
}
