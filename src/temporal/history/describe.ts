import {
  ScheduleNotFoundError,
  WorkflowNotFoundError,
  type Client,
  type ScheduleDescription,
  type WorkflowExecutionDescription,
  type WorkflowExecutionInfo,
} from '@temporalio/client';
import { versionProblemOf } from '../server.js';
import { decodeFirst, executionOf, millisOf, startOf, WorkflowExecutionStatus, type Execution } from './events.js';

export type RunStatus = 'running' | 'succeeded' | 'failed' | 'cancelled';

const RUN_STATUSES: Partial<Record<string, RunStatus>> = {
  RUNNING: 'running',
  COMPLETED: 'succeeded',
  // The SDK's spelling, and the server's.
  CANCELLED: 'cancelled',
  CANCELED: 'cancelled',
  TERMINATED: 'cancelled',
};

export const runStatusOf = ({ status }: { status: { name: string } }): RunStatus =>
  RUN_STATUSES[status.name] ?? 'failed';

/** Undefined if Temporal never had it, or has forgotten it. */
export async function findWorkflow(
  client: Client,
  { workflowId, executionId }: Execution,
): Promise<WorkflowExecutionDescription | undefined> {
  try {
    return await client.workflow.getHandle(workflowId, executionId).describe();
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return undefined;
    throw error;
  }
}

/** The execution that this one descends from by resets and continuations. Before 1.25, only the history names it. */
export async function firstExecutionOf(
  client: Client,
  description: WorkflowExecutionDescription,
): Promise<string | undefined> {
  const described = description.raw.workflowExecutionInfo?.firstRunId;
  return described || (await startOf(client, executionOf(description)))?.firstExecutionRunId || undefined;
}

async function resetOf(client: Client, found: WorkflowExecutionDescription): Promise<string | undefined> {
  const described = found.raw.workflowExtendedInfo?.resetRunId;
  if (described || found.status.name !== 'TERMINATED') return described ?? undefined;
  // An older server shows a reset only as a terminated execution, and a later one of the same descent.
  const latest = await findWorkflow(client, { workflowId: found.workflowId });
  if (!latest || latest.runId === found.runId || !(await versionProblemOf(client))) return undefined;
  const isKin = (await firstExecutionOf(client, latest)) === (await firstExecutionOf(client, found));
  return isKin ? latest.runId : undefined;
}

/** An execution and those that resets made of it. */
export async function withResets(client: Client, execution: Execution): Promise<WorkflowExecutionDescription[]> {
  const found = await findWorkflow(client, execution);
  const executionId = found && (await resetOf(client, found));
  return found ? [found, ...(executionId ? await withResets(client, { ...execution, executionId }) : [])] : [];
}

export async function findSchedule(client: Client, id: string): Promise<ScheduleDescription | undefined> {
  try {
    return await client.schedule.getHandle(id).describe();
  } catch (error) {
    if (error instanceof ScheduleNotFoundError) return undefined;
    throw error;
  }
}

export interface Listed extends Pick<
  WorkflowExecutionInfo,
  'workflowId' | 'runId' | 'type' | 'taskQueue' | 'startTime' | 'closeTime'
> {
  status: { name: string };
  memo: Record<string, unknown>;
}

/** Open workflows first. The SDK's own list fails on the first memo that someone else's key has encrypted. */
export async function* listWorkflows(
  client: Client,
  types: readonly string[],
  { isOpen = false, where = '' } = {},
): AsyncGenerator<Listed> {
  const query = `WorkflowType IN (${types.map((type) => `'${type}'`).join(', ')})${isOpen ? " AND ExecutionStatus = 'Running'" : ''}${where && ` AND ${where}`}`;
  let nextPageToken: Uint8Array | undefined;
  do {
    const page = await client.workflowService.listWorkflowExecutions({
      namespace: client.options.namespace,
      query,
      nextPageToken,
    });
    for (const { execution, type, taskQueue, startTime, closeTime, status, memo } of page.executions) {
      const fields = Object.entries(memo?.fields ?? {}).map(
        async ([key, payload]) =>
          [key, await decodeFirst(client, { payloads: [payload] }).catch(() => undefined)] as const,
      );
      yield {
        workflowId: execution?.workflowId ?? '',
        runId: execution?.runId ?? '',
        type: type?.name ?? '',
        taskQueue: taskQueue ?? '',
        startTime: new Date(millisOf(startTime)),
        closeTime: closeTime ? new Date(millisOf(closeTime)) : undefined,
        status: { name: (WorkflowExecutionStatus[status ?? 0] ?? '').replace('WORKFLOW_EXECUTION_STATUS_', '') },
        memo: Object.fromEntries(await Promise.all(fields)),
      };
    }
    nextPageToken = page.nextPageToken;
  } while (nextPageToken.length);
}
