import { WorkflowNotFoundError, type WorkflowExecutionDescription } from '@temporalio/client';
import { rethrow } from '../temporal/errors.js';
import type { Host } from './host.js';

/** Cancels a run or a backfill. It reads nothing until Temporal has the request, so no failed read keeps a job running. */
export async function sendCancel(
  host: Host,
  id: string,
  onSent?: () => void,
): Promise<{ description: WorkflowExecutionDescription; hadEnded: boolean }> {
  const handle = (await host.client()).workflow.getHandle(id);
  const sentAt = new Date();
  await handle.cancel().then(onSent, (error: unknown) => {
    // It may be closed, or not exist. The description tells which.
    if (!(error instanceof WorkflowNotFoundError)) rethrow(error);
  });
  const description = await handle.describe().catch(rethrow);
  const { closeTime, raw } = description;
  if (!closeTime) await host.serve(description);
  const hadEnded = closeTime !== undefined && (closeTime < sentAt || !raw.workflowExtendedInfo?.cancelRequested);
  return { description, hadEnded };
}
