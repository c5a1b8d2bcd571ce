import { isGrpcServiceError, type Client } from '@temporalio/client';
import type { JsonObject } from '../base/json.js';
import { PIPELINE_WORKFLOW, type RunInput } from '../protocol/run.js';
import { runTaskTimeoutMs } from '../rules/history-size.js';
import { labelsOf } from '../rules/run-labels.js';

interface Launch {
  taskQueue: string;
  memo?: JsonObject;
  /** Whether a closed run may have the id already. An open one never may. */
  isAgain?: boolean;
  /** Of two starts with the same one, the second gives the execution of the first, even if that has ended since. */
  requestId?: string;
}

/** The SDK's only way to set a start's request id. The SDK calls it internal, so a test of reruns fails if it goes. */
const START_OPTIONS = Symbol.for('__temporal_internal_client_workflow_start_options');
const ASK_AGAIN_MS = 60_000;
const unsearchableAt = new WeakMap<object, number>();

const isAboutAttributes = (error: unknown): boolean =>
  error instanceof Error && isGrpcServiceError(error.cause) && /search attribute/i.test(error.cause.message);

/** Starts a run, with search attributes if the namespace has them. Returns the id of its execution. */
export async function launchRun(
  client: Client,
  input: RunInput,
  { taskQueue, memo, isAgain, requestId }: Launch,
): Promise<string> {
  const { typedSearchAttributes, ...labels } = labelsOf(input);
  const start = async (isSearchable: boolean): Promise<string> => {
    const handle = await client.workflow.start(PIPELINE_WORKFLOW, {
      ...labels,
      ...(requestId !== undefined && { [START_OPTIONS]: { requestId } }),
      ...(isSearchable && { typedSearchAttributes }),
      workflowId: input.context.runId,
      taskQueue,
      args: [input],
      workflowTaskTimeout: runTaskTimeoutMs(input.pipeline),
      memo: { ...memo, ...labels.memo },
      workflowIdReusePolicy: isAgain ? 'ALLOW_DUPLICATE' : 'REJECT_DUPLICATE',
    });
    return handle.firstExecutionRunId;
  };
  if (Date.now() - (unsearchableAt.get(client.connection) ?? 0) < ASK_AGAIN_MS) return start(false);
  return start(true).catch((error: unknown) => {
    if (!isAboutAttributes(error)) throw error;
    unsearchableAt.set(client.connection, Date.now());
    return start(false);
  });
}
