// Reads a pool from its history, so it needs no worker, and works on a pool that was terminated.
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import {
  GRANT_SIGNAL,
  JOIN_SIGNAL,
  LEAVE_SIGNAL,
  POOL_WORKFLOW,
  type Grant,
  type Joining,
  type Leaving,
  type PoolActivities,
  type PoolState,
} from '../../protocol/pools.js';
import { join, leave } from '../../rules/pool-state.js';
import { findWorkflow } from '../history/describe.js';
import { decodeFirst, executionOf, historyPages, type HistoryEvent } from '../history/events.js';

type Audit = Awaited<ReturnType<PoolActivities['sparkwrightAuditPool']>>;

export interface Pool {
  description: WorkflowExecutionDescription;
  state: PoolState;
}

class PoolReader {
  /** By the id of its event, the key of each grant that the pool takes back if it cannot be delivered. */
  private readonly grants = new Map<number, string>();

  constructor(
    private readonly client: Client,
    readonly state: PoolState,
  ) {}

  async read(event: HistoryEvent): Promise<void> {
    const { client, state } = this;
    const signal = event.workflowExecutionSignaledEventAttributes;
    if (signal?.signalName === JOIN_SIGNAL) join(state, await decodeFirst<Joining>(client, signal.input));
    if (signal?.signalName === LEAVE_SIGNAL) leave(state, await decodeFirst<Leaving>(client, signal.input));

    const sent = event.signalExternalWorkflowExecutionInitiatedEventAttributes;
    if (sent?.signalName === GRANT_SIGNAL) {
      const { key } = await decodeFirst<Grant>(client, sent.input);
      const index = state.waiting.findIndex((ticket) => ticket.key === key);
      if (index >= 0) state.holding.push(...state.waiting.splice(index, 1));
      // Only the grants that a revived pool repeats name an execution.
      if (!sent.workflowExecution?.runId) this.grants.set(Number(event.eventId), key);
    }
    const lost = this.grants.get(Number(event.signalExternalWorkflowExecutionFailedEventAttributes?.initiatedEventId));
    if (lost !== undefined) leave(state, { keys: [lost] });

    // An audit is a pool's only activity.
    const audited = event.activityTaskCompletedEventAttributes;
    if (!audited) return;
    const { gone, size = state.size } = await decodeFirst<Audit>(client, audited.result);
    leave(state, { executions: gone });
    state.size = size;
  }
}

export async function stateOf(client: Client, description: WorkflowExecutionDescription): Promise<PoolState> {
  let reader: PoolReader | undefined;
  for await (const events of historyPages(client, executionOf(description))) {
    for (const event of events) {
      reader ??= new PoolReader(
        client,
        await decodeFirst(client, event.workflowExecutionStartedEventAttributes?.input),
      );
      await reader.read(event);
    }
  }
  if (!reader) throw new Error(`the history of ${description.workflowId} is empty`);
  return reader.state;
}

/** Undefined if there is no such pool, or it has closed because it was idle. `known` spares reading it again. */
export async function readPool(client: Client, poolId: string, known?: Pool): Promise<Pool | undefined> {
  const description = await findWorkflow(client, { workflowId: poolId });
  if (description?.type !== POOL_WORKFLOW || description.status.name === 'COMPLETED') return undefined;
  const isSame =
    known?.description.runId === description.runId && known.description.historyLength === description.historyLength;
  return { description, state: isSame ? known.state : await stateOf(client, description) };
}
