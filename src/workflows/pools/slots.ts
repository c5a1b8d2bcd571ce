import {
  CancellationScope,
  CancelledFailure,
  defineSignal,
  getExternalWorkflowHandle,
  setHandler,
  Trigger,
  workflowInfo,
} from '@temporalio/workflow';
import type { Attempt, JobResult } from '../../protocol/attempt.js';
import { GRANT_SIGNAL, LEAVE_SIGNAL, type Grant, type Leaving, type PoolChoice } from '../../protocol/pools.js';
import { REPLAY } from '../../protocol/replay.js';
import type { RunState } from '../../rules/run-state.js';
import type { Step } from '../../steps/table.js';
import { activitiesOn, guardId } from '../runtime.js';
import { inBackground } from '../step/clean-up.js';
import { recordFact } from '../ui/board.js';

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

/** Lets only so many through at once, within one workflow. It adds nothing to the history. */
export class Gate {
  private readonly waiting: { priority: number; admit: () => void }[] = [];
  private inside = 0;

  constructor(readonly size: number) {}

  get isFull(): boolean {
    return this.inside >= this.size;
  }

  /** It throws if the scope is cancelled first. */
  async enter(priority: number): Promise<void> {
    if (!this.isFull) {
      this.inside++;
      return;
    }
    await new Promise<void>((admit, reject) => {
      const entry = { priority, admit };
      this.waiting.splice(this.waiting.findLastIndex((other) => other.priority >= priority) + 1, 0, entry);
      CancellationScope.current().cancelRequested.catch(() => {
        if (this.waiting.includes(entry)) this.waiting.splice(this.waiting.indexOf(entry), 1);
        reject(new CancelledFailure('cancelled while it waited'));
      });
    });
  }

  leave(): void {
    const next = this.waiting.shift();
    if (next) next.admit();
    else this.inside--;
  }
}

/** What holds a run to its `maxParallel`. With fan-outs, whose batches are other workflows, that takes a pool. */
export type Cap = Gate | PoolChoice;

type Body = (attempt: Attempt) => Promise<JobResult>;

async function inPool(
  state: RunState,
  pool: PoolChoice,
  attempt: Attempt,
  { poolSlots = 1, priority = REPLAY.stepDefaults.priority }: Step,
  body: Body,
): Promise<JobResult> {
  const { workflowId, runId: executionId } = workflowInfo();
  const { step, pools = [] } = attempt;
  const key = 'name' in pool ? attempt.key : `${attempt.key}/run`;
  const ticket = {
    key,
    step,
    slots: 'name' in pool ? poolSlots : 1,
    priority,
    workflowId,
    executionId,
    guardId: guardId(),
  };
  recordFact(state, step, { type: 'queued', pool });
  const granted = expectGrant(key);
  const where = 'name' in pool ? `in the pool ${pool.name}` : 'under maxParallel';
  // If this could be cancelled, the pool might get the ticket only after the signal that withdraws it.
  const joined = await CancellationScope.nonCancellable(() =>
    activitiesOn({}, `${step}: ask for a slot ${where}`).sparkwrightJoinPool({ attempt, pool, ticket }),
  );
  if ('outcome' in joined) return joined;
  let result: JobResult | undefined;
  try {
    await granted;
    return (result = await body({ ...attempt, pools: [...pools, joined.poolId] }));
  } finally {
    // A job that may be running keeps the pool's slots until it has stopped. The run's own cap must not hold up its end.
    if (!result?.mayBeRunning || !('name' in pool)) inBackground(() => leavePool(joined.poolId, key));
  }
}

/** Runs an attempt once the run's cap and the step's pool allow it. It throws if it is cancelled while it waits. */
export async function withSlots(
  { cap, state }: { cap?: Cap; state: RunState },
  attempt: Attempt,
  step: Step,
  body: Body,
): Promise<JobResult> {
  const { pool: name } = step;
  const pooled: Body = name === undefined ? body : (inner) => inPool(state, { name }, inner, step, body);
  if (!cap) return pooled(attempt);
  if (!(cap instanceof Gate)) return inPool(state, cap, attempt, step, pooled);
  if (cap.isFull) recordFact(state, attempt.step, { type: 'queued', pool: { id: runPoolId(), size: cap.size } });
  await cap.enter(step.priority ?? REPLAY.stepDefaults.priority);
  try {
    return await pooled(attempt);
  } finally {
    cap.leave();
  }
}
