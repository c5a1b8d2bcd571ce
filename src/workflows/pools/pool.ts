import {
  CancellationScope,
  condition,
  continueAsNew,
  defineSignal,
  getExternalWorkflowHandle,
  setCurrentDetails,
  setHandler,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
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
import { activitiesOn, isHistoryLong } from '../runtime.js';

const IDLE_MS = 60_000;
const ROWS_SHOWN = 50;

class Pool {
  /** Grants and audits, which must have ended before the workflow does. */
  underWay = 0;
  isStale = true;

  constructor(public state: PoolState) {}

  get isEmpty(): boolean {
    return !this.state.holding.length && !this.state.waiting.length;
  }

  join({ ticket, settings }: Joining): void {
    const { holding, waiting } = Object.assign(this.state, settings);
    this.isStale = true;
    if ([holding, waiting].some((tickets) => tickets.some(({ key }) => key === ticket.key))) return;
    waiting.splice(waiting.findLastIndex(({ priority }) => priority >= ticket.priority) + 1, 0, ticket);
  }

  leave({ keys = [], executions = [], kept = [] }: Leaving): void {
    const stays = ({ key, executionId }: Ticket): boolean =>
      !keys.includes(key) && (!executions.includes(executionId) || kept.includes(key));
    this.state = {
      ...this.state,
      holding: this.state.holding.filter(stays),
      waiting: this.state.waiting.filter(stays),
    };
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
    let taken = holding.reduce((sum, { slots }) => sum + slots, 0);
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

  /** The last defence, for a run that lost its guard too. */
  audit(): void {
    const { name, holding } = this.state;
    const holders = new Map(
      holding.map(({ workflowId, executionId, guardId }) => [executionId, { workflowId, executionId, guardId }]),
    );
    const options = { scheduleToCloseTimeout: '1m' } as const;
    const asked = activitiesOn({}, 'look for abandoned slots', options).sparkwrightAuditPool({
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
        .map(({ workflowId, step, slots, priority }) => [
          plainMarkdown(workflowId),
          plainMarkdown(step),
          state,
          `${slots}`,
          `${priority}`,
        ]);
    const table = markdownTable(
      ['Run', 'Step', 'State', 'Slots', 'Priority'],
      [...rows(holding, 'holding'), ...rows(waiting, 'waiting')],
    );
    return `Slots: ${size}. Steps that hold some: ${holding.length}. Steps that wait: ${waiting.length}.\n\n${table}`;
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
      await sleep(pool.state.auditEveryMs);
      if (pool.state.holding.length) pool.audit();
    }
  };
  return CancellationScope.nonCancellable(async () => {
    void auditRegularly();
    for (;;) {
      if (isHistoryLong()) {
        await condition(() => !pool.underWay);
        return continueAsNew<typeof sparkwrightPool>(pool.state);
      }
      pool.isStale = false;
      pool.grant();
      setCurrentDetails(pool.describe());
      if (!pool.isEmpty || pool.underWay) await condition(() => pool.isStale);
      else if (!(await condition(() => !pool.isEmpty, IDLE_MS)) && pool.state.waiting.length === 0) return;
    }
  });
}
