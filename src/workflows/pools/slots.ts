import { CancellationScope, workflowInfo } from '@temporalio/workflow';
import type { Step } from '../../spec/pipeline.js';
import { describePoolWait, type PoolChoice } from '../../spec/pools.js';
import type { Attempt, JobResult } from '../../spec/protocol.js';
import { REPLAY } from '../../spec/replay.js';
import { activitiesOn } from '../proxies.js';
import { guardId } from '../guard.js';
import { inBackground } from '../release.js';
import { showStep } from '../ui/board.js';
import { Gate } from './gate.js';
import { expectGrant, leavePool } from './tickets.js';

/** What holds a run to its `maxParallel`. With fan-outs, whose batches are other workflows, that takes a pool. */
export type Cap = Gate | PoolChoice;

type Body = (attempt: Attempt) => Promise<JobResult>;

async function inPool(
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
  showStep(step, { status: 'pending', detail: describePoolWait(pool) });
  const granted = expectGrant(key);
  // Not to be cancelled, or the ticket could arrive after the word that it has left.
  const joined = await CancellationScope.nonCancellable(() =>
    activitiesOn({}, `${step}: ask for a slot`).sparkwrightJoinPool({ attempt, pool, ticket }),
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
export async function withSlots(cap: Cap | undefined, attempt: Attempt, step: Step, body: Body): Promise<JobResult> {
  const { pool: name } = step;
  const pooled: Body = name === undefined ? body : (inner) => inPool({ name }, inner, step, body);
  if (!cap) return pooled(attempt);
  if (!(cap instanceof Gate)) return inPool(cap, attempt, step, pooled);
  if (cap.isFull) showStep(attempt.step, { status: 'pending', detail: describePoolWait({ id: '', size: cap.size }) });
  await cap.enter(step.priority ?? REPLAY.stepDefaults.priority);
  try {
    return await pooled(attempt);
  } finally {
    cap.leave();
  }
}
