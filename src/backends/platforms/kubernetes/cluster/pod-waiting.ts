import type { JobState } from '../../../contract/backend.js';
import type { V1ContainerStatus, V1Pod } from '../objects.js';

type Waiting = Extract<JobState, { kind: 'waiting' }>;

const BAD_IMAGE = ['InvalidImageName', 'ErrImageNeverPull'];
const FAILED_PULL = ['ErrImagePull', 'ImagePullBackOff', 'ImageInspectError', 'RegistryUnavailable'];
const BAD_CONTAINER = ['CreateContainerConfigError', 'CreateContainerError'];
const PASSING_PULL = /too ?many ?requests|rate limit|QPS exceeded|: (429|5\d\d) [A-Z]/i;
const NO_SUCH_IMAGE = /: not found|manifest unknown|name unknown/i;

function troubleOf({ name, image, state, lastState }: V1ContainerStatus): Waiting | undefined {
  const { reason = '', message = reason } = state?.waiting ?? {};
  if (reason === 'CrashLoopBackOff') {
    const exitCode = lastState?.terminated?.exitCode ?? 'unknown';
    return { kind: 'waiting', reason: `the container "${name}" keeps ending, last with exit code ${exitCode}` };
  }
  if (BAD_CONTAINER.includes(reason))
    return { kind: 'waiting', reason: `the container cannot be created: ${message}`, outlook: 'doubtful' };
  if (BAD_IMAGE.includes(reason))
    return { kind: 'waiting', reason: `the image "${image}" cannot be used: ${message}`, outlook: 'hopeless' };
  if (!FAILED_PULL.includes(reason)) return undefined;
  const outlook = PASSING_PULL.test(message) ? undefined : NO_SUCH_IMAGE.test(message) ? 'hopeless' : 'doubtful';
  return { kind: 'waiting', reason: `the image "${image}" cannot be pulled: ${message}`, outlook };
}

/** What a pod that has not started waits for. `warning` is its latest from the cluster's events. */
export function waitingState({ spec, status }: V1Pod, warning?: string): Waiting {
  const waiting = (reason: string): Waiting => ({ kind: 'waiting', reason });
  const gates = spec?.schedulingGates?.map(({ name }) => name).join(', ');
  if (gates) return waiting(`the pod is held by ${gates}`);
  if (!spec?.nodeName) {
    const { message } = status?.conditions?.find(({ type }) => type === 'PodScheduled') ?? {};
    return waiting(message ? `the pod is unschedulable: ${message}` : 'the pod waits for the scheduler');
  }
  const { initContainerStatuses = [], containerStatuses = [] } = status ?? {};
  const trouble = [...initContainerStatuses, ...containerStatuses].map(troubleOf).find(Boolean);
  if (trouble) return trouble;
  const initializing = initContainerStatuses.find(({ state, ready }) => state?.running && !ready);
  if (initializing) return waiting(`the init container "${initializing.name}" is running`);
  const image = spec.containers[0]?.image ?? '';
  return waiting(
    warning ? `the pod cannot start: ${warning}` : `${spec.nodeName} is pulling ${image} and starting the pod`,
  );
}
