import { isGrpcServiceError, type Client } from '@temporalio/client';
import type { Execution } from './events.js';

const NOT_FOUND = 5;

/** Whether Temporal has it. Unlike `findWorkflow` it decodes no memo, which someone else's key may have encrypted. */
export async function hasWorkflow(client: Client, { workflowId, executionId }: Execution): Promise<boolean> {
  const { namespace } = client.options;
  try {
    await client.workflowService.describeWorkflowExecution({
      namespace,
      execution: { workflowId, runId: executionId },
    });
    return true;
  } catch (error) {
    if (!isGrpcServiceError(error) || error.code.valueOf() !== NOT_FOUND) throw error;
    // An unknown namespace has the same code, and says nothing of the workflow.
    if (error.metadata.get('grpc-status-details-bin').some((details) => details.includes('NamespaceNotFoundFailure')))
      throw error;
    return false;
  }
}
