// What is asked of the Temporal server itself, and not of one workflow.
import { isGrpcServiceError, type Client, type ConnectionLike, type OperatorService } from '@temporalio/client';
import { mapValues } from '../base/json.js';
import { isBefore } from '../base/version.js';
import { SEARCH_ATTRIBUTES } from '../protocol/run.js';
import { IndexedValueType, millisOf, TaskQueueType } from './history/events.js';

const PERMISSION_DENIED = 7;

/** Tells apart namespaces of the same name on different servers. Jobs are labelled with it: empty if this client may not ask. */
export async function namespaceIdOf(client: Client): Promise<string> {
  try {
    const { namespaceInfo } = await client.workflowService.describeNamespace({ namespace: client.options.namespace });
    return namespaceInfo?.id ?? '';
  } catch (error) {
    if (isGrpcServiceError(error) && error.code.valueOf() === PERMISSION_DENIED) return '';
    throw error;
  }
}

const TYPES = {
  workflow: TaskQueueType.TASK_QUEUE_TYPE_WORKFLOW,
  activity: TaskQueueType.TASK_QUEUE_TYPE_ACTIVITY,
};

/** When each worker of a task queue last polled it. Temporal lists a worker for five minutes after that. */
export async function lastPolls(client: Client, taskQueue: string, type: keyof typeof TYPES): Promise<number[]> {
  const { pollers } = await client.workflowService.describeTaskQueue({
    namespace: client.options.namespace,
    taskQueue: { name: taskQueue },
    taskQueueType: TYPES[type],
  });
  return pollers.map(({ lastAccessTime }) => millisOf(lastAccessTime));
}

/** Older servers do not say which execution took over from one that was reset. */
const MIN_VERSION = [1, 28] as const;

/** What is wrong with the server's version. A server that gives none is taken to be new enough. */
export async function versionProblemOf({
  workflowService,
}: Pick<ConnectionLike, 'workflowService'>): Promise<string | undefined> {
  const { serverVersion } = await workflowService.getSystemInfo({});
  return isBefore(serverVersion, ...MIN_VERSION)
    ? `the Temporal server is version ${serverVersion}, and Sparkwright needs ${MIN_VERSION.join('.')} or later; upgrade the server`
    : undefined;
}

/** Throws where a client may not add search attributes, as on Temporal Cloud. Runs then start without them. */
export async function registerSearchAttributes(
  { operatorService }: { operatorService: OperatorService },
  namespace: string,
): Promise<void> {
  const { customAttributes } = await operatorService.listSearchAttributes({ namespace });
  const missing = Object.entries(SEARCH_ATTRIBUTES).filter(([name]) => !(name in customAttributes));
  const searchAttributes = mapValues(
    Object.fromEntries(missing),
    (type) => IndexedValueType[`INDEXED_VALUE_TYPE_${type}`],
  );
  if (missing.length) await operatorService.addSearchAttributes({ namespace, searchAttributes });
}
