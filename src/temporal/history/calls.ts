import type { Client } from '@temporalio/client';
import { STEP_ACTIVITIES, type Activities } from '../../protocol/activities.js';
import {
  FOREVER_WORKFLOW,
  ITEMS_WORKFLOW,
  type BatchEnd,
  type ItemsInput,
  type ItemsResult,
} from '../../protocol/batches.js';
import { decodeFirst, type HistoryEvent } from './events.js';

const NAMES = [...STEP_ACTIVITIES, 'sparkwrightRelease', 'sparkwrightTearDown', 'sparkwrightSalvage'] as const;
type Name = (typeof NAMES)[number];

/** An activity that acts on a job or a step: as it was scheduled, or with its result. */
export type JobCall = {
  [N in Name]: {
    name: N;
    activityId: string;
    request: Parameters<Activities[N]>[0];
    result?: Awaited<ReturnType<Activities[N]>>;
  };
}[Name];

/** Picks such calls out of a history's events, which must be given in order. */
export class JobCallReader {
  private readonly open = new Map<number, JobCall>();

  constructor(private readonly client: Client) {}

  /** The call that the workflow cancels with this event. It ignores a result that comes all the same. */
  cancelledBy({ activityTaskCancelRequestedEventAttributes: cancel }: HistoryEvent): JobCall | undefined {
    return cancel ? this.open.get(Number(cancel.scheduledEventId)) : undefined;
  }

  async read(event: HistoryEvent): Promise<JobCall | undefined> {
    const scheduled = event.activityTaskScheduledEventAttributes;
    const name = NAMES.find((candidate) => candidate === scheduled?.activityType?.name);
    if (scheduled && name) {
      const request = await decodeFirst(this.client, scheduled.input);
      const call = { name, activityId: scheduled.activityId, request } as JobCall;
      this.open.set(Number(event.eventId), call);
      return call;
    }
    const completed = event.activityTaskCompletedEventAttributes;
    const id = Number(completed?.scheduledEventId);
    const call = this.open.get(id);
    if (!call) return undefined;
    this.open.delete(id);
    return { ...call, result: await decodeFirst(this.client, completed?.result) } as JobCall;
  }
}

/** A batch of a `forEach` step, or the workflow of a `forever` step: as it was started, or with its results. */
export interface Batch {
  workflowId: string;
  input: ItemsInput;
  results?: BatchEnd;
}

/** Picks batches out of a history's events, which must be given in order. */
export class BatchReader {
  readonly open = new Map<number, Batch>();

  constructor(private readonly client: Client) {}

  async read(event: HistoryEvent): Promise<Batch | undefined> {
    const initiated = event.startChildWorkflowExecutionInitiatedEventAttributes;
    const type = initiated?.workflowType?.name;
    if (initiated?.workflowId && (type === ITEMS_WORKFLOW || type === FOREVER_WORKFLOW)) {
      const batch = {
        workflowId: initiated.workflowId,
        input: await decodeFirst<ItemsInput>(this.client, initiated.input),
      };
      this.open.set(Number(event.eventId), batch);
      return batch;
    }
    const completed = event.childWorkflowExecutionCompletedEventAttributes;
    const cancelled = event.childWorkflowExecutionCanceledEventAttributes;
    const lost =
      event.childWorkflowExecutionTerminatedEventAttributes ??
      event.childWorkflowExecutionFailedEventAttributes ??
      event.childWorkflowExecutionTimedOutEventAttributes ??
      event.startChildWorkflowExecutionFailedEventAttributes;
    const id = Number((completed ?? cancelled ?? lost)?.initiatedEventId);
    const batch = this.open.get(id);
    if (!batch) return undefined;
    this.open.delete(id);
    if (!completed) return { ...batch, results: cancelled ? 'cancelled' : 'lost' };
    return { ...batch, results: await decodeFirst<ItemsResult>(this.client, completed.result) };
  }
}
