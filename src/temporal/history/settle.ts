import type { Client } from '@temporalio/client';
import { ALERT_WORKFLOW } from '../../protocol/alerts.js';
import { runsAs } from '../../steps/table.js';
import { findWorkflow } from './describe.js';
import { awaitClose, historyPages, type Execution, type OneExecution } from './events.js';
import type { RunTracker, TrackedStep } from './tracker.js';

interface Child extends OneExecution {
  type: string | null | undefined;
}

async function childrenOf(client: Client, execution: Execution): Promise<Child[]> {
  const children: Child[] = [];
  for await (const events of historyPages(client, execution)) {
    for (const { childWorkflowExecutionStartedEventAttributes: started } of events) {
      const { workflowId, runId: executionId } = started?.workflowExecution ?? {};
      if (workflowId && executionId) children.push({ workflowId, executionId, type: started?.workflowType?.name });
    }
  }
  return children;
}

/** Waits for a workflow and all that descend from it. It gives back those of the `spared` type, which may be open. */
export async function awaitFamily(
  client: Client,
  execution: Execution,
  spared: string,
  signal?: AbortSignal,
): Promise<Child[]> {
  // A child that closed long before its parent is forgotten first.
  if (!(await findWorkflow(client, execution))) return [];
  await awaitClose(client, execution, signal);
  const left: Child[] = [];
  for (const child of await childrenOf(client, execution)) {
    // Without its run id, a guard is followed through continue-as-new.
    left.push(
      ...(child.type === spared
        ? [child]
        : await awaitFamily(client, { workflowId: child.workflowId }, spared, signal)),
    );
  }
  return left;
}

/** Whether a closed run may have left a job to a guard: its own, a batch's or a child pipeline's. */
export function isUnsettled(tracker: RunTracker): boolean {
  const mayHaveJob = ({ jobs, batches, definition, report }: TrackedStep): boolean =>
    [...jobs.values()].some(({ result }) => !result || result.mayBeRunning) ||
    ((batches.length > 0 || runsAs(definition) === 'child') && report.status !== 'succeeded');
  return tracker.steps.some(mayHaveJob) || !tracker.isUnderstood;
}

/** A date must not run again beside a job of its last run. */
export async function awaitSettled(client: Client, execution: Execution, signal?: AbortSignal): Promise<void> {
  await awaitFamily(client, execution, ALERT_WORKFLOW, signal);
}
