import type { JobState } from '../../../contract/backend.js';
import { exitState } from '../../../kit/job-process.js';
import type { V1ContainerStateTerminated, V1ContainerStatus, V1Pod } from '../objects.js';
import type { Seen } from './mirror.js';

type Waiting = Extract<JobState, { kind: 'waiting' }>;

const BAD_IMAGE = ['InvalidImageName', 'ErrImageNeverPull'];
const FAILED_PULL = ['ErrImagePull', 'ImagePullBackOff', 'ImageInspectError', 'RegistryUnavailable'];
const BAD_CONTAINER = ['CreateContainerConfigError', 'CreateContainerError'];
const TRANSIENT_PULL = /too ?many ?requests|rate limit|QPS exceeded|: (429|5\d\d) [A-Z]/i;
const NO_SUCH_IMAGE = /: not found|manifest unknown|name unknown/i;

const waiting = (reason: string): Waiting => ({ kind: 'waiting', reason });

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
  const outlook = TRANSIENT_PULL.test(message) ? undefined : NO_SUCH_IMAGE.test(message) ? 'hopeless' : 'doubtful';
  return { kind: 'waiting', reason: `the image "${image}" cannot be pulled: ${message}`, outlook };
}

/** What a pod that has not started waits for, if its own status tells. */
export function blockerOf({ spec, status }: V1Pod): Waiting | undefined {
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
  return initializing && waiting(`the init container "${initializing.name}" is running`);
}

/** `warning` is the pod's latest from the cluster's events. */
function waitingState(pod: V1Pod, warning?: string): Waiting {
  const { nodeName = 'its node', containers } = pod.spec ?? {};
  const starting = `${nodeName} is pulling ${containers?.[0]?.image ?? 'the image'} and starting the pod`;
  return blockerOf(pod) ?? waiting(warning ? `the pod cannot start: ${warning}` : starting);
}

interface Interruption {
  cause: string;
  disrupted?: boolean;
  /** When it began, if that is known. */
  at?: number;
}

const DISRUPTIONS: Record<string, string | undefined> = {
  PreemptionByScheduler: 'preempted',
  DeletionByPodGC: 'lost with its node',
};
/** A pod's own reasons that are the node's doing: it is shutting down, or turned the pod away. */
const NODE_REASON = /^(Evicted|Preempting|Terminated|(Node)?Shutdown|NodeAffinity|OutOf.*|UnexpectedAdmissionError)$/;
const OWN_FAULT = /exceeds the (total )?limit|exceeded its local ephemeral/;

/** NaN if it is not known, which is neither before nor after any other time. */
const timeOf = (time: string | undefined): number => (time ? Date.parse(time) : NaN);

function interruptionOf({ metadata, status }: V1Pod): Interruption | undefined {
  const { reason = '', message = '' } = status ?? {};
  if (reason === 'Evicted' && OWN_FAULT.test(message)) return { cause: `the pod was evicted: ${message.trim()}` };
  const target = status?.conditions?.find((found) => found.type === 'DisruptionTarget' && found.status === 'True');
  if (target) {
    const what = `the pod was ${(target.reason && DISRUPTIONS[target.reason]) || 'evicted'}`;
    const cause = [what, target.message ?? target.reason].filter(Boolean).join(': ');
    return { cause: cause.trim(), disrupted: true, at: timeOf(target.lastTransitionTime) };
  }
  if (NODE_REASON.test(reason)) return { cause: `the pod was evicted: ${message.trim() || reason}`, disrupted: true };
  if (reason === 'DeadlineExceeded') return { cause: 'the pod was stopped at its activeDeadlineSeconds' };
  const { deletionTimestamp, deletionGracePeriodSeconds = 0 } = metadata ?? {};
  if (!deletionTimestamp) return undefined;
  return { cause: 'the pod was deleted', at: timeOf(deletionTimestamp) - deletionGracePeriodSeconds * 1000 };
}

function endState(pod: V1Pod, name: string, { exitCode, reason, message }: V1ContainerStateTerminated): JobState {
  const state = exitState(exitCode);
  if (state.kind !== 'failed') return state;
  if (reason === 'OOMKilled') {
    const limit = pod.spec?.containers.find((container) => container.name === name)?.resources?.limits?.memory;
    return { ...state, cause: `out of memory${limit ? ` at the limit of ${limit}` : ''}; ${state.cause}` };
  }
  if (reason === 'StartError' || reason === 'ContainerCannotRun')
    return { kind: 'failed', cause: `the container cannot start: ${message ?? reason}` };
  if (reason === 'ContainerStatusUnknown')
    return { kind: 'failed', cause: 'the node lost the container', disrupted: true };
  return state;
}

/** The init container that kept a pod from starting. A sidecar among them ends only because the pod has. */
export function failedInitContainer({ spec, status }: V1Pod): V1ContainerStatus | undefined {
  const sidecars = spec?.initContainers?.filter(({ restartPolicy }) => restartPolicy === 'Always') ?? [];
  return status?.initContainerStatuses?.find(
    ({ name, state }) => state?.terminated?.exitCode && !sidecars.some((sidecar) => sidecar.name === name),
  );
}

function failureBeforeStart(pod: V1Pod): string {
  const init = failedInitContainer(pod);
  if (!init?.state?.terminated)
    return `the pod failed: ${pod.status?.message ?? pod.status?.reason ?? 'it gives no reason'}`;
  const { exitCode, message, reason } = init.state.terminated;
  // "Error" is all that Kubernetes says of any exit code.
  const words = message?.trim() ?? (reason === 'Error' ? '' : reason);
  return `the init container "${init.name}" failed with exit code ${exitCode}${words ? `: ${words}` : ''}`;
}

/** The init container whose failure is the cause that `podState` gives for the job in `container`, if one is. */
export function initContainerAtFault(pod: V1Pod, container: string): V1ContainerStatus | undefined {
  const hasEnded = pod.status?.containerStatuses?.find(({ name }) => name === container)?.state?.terminated;
  return pod.status?.phase === 'Failed' && !hasEnded && !interruptionOf(pod) ? failedInitContainer(pod) : undefined;
}

export const VANISHED: JobState = { kind: 'missing', cause: 'the pod vanished: something else deleted it' };

/** The state of the job in `container`. That shows its end sooner than the pod's phase does, and whatever sidecars do. */
export function podState({ object: pod, isGone }: Seen<V1Pod>, container: string, warning?: string): JobState {
  const { running, terminated } = pod.status?.containerStatuses?.find(({ name }) => name === container)?.state ?? {};
  const interruption = interruptionOf(pod);
  // A job that is told to stop may answer with exit code 0.
  if (terminated && (!interruption || timeOf(terminated.finishedAt) < (interruption.at ?? 0)))
    return endState(pod, container, terminated);
  if (!terminated && !isGone && pod.status?.phase !== 'Failed') {
    // On a node that is cut off, the job may well be running still.
    if (interruption && timeOf(pod.metadata?.deletionTimestamp) < Date.now())
      return { kind: 'waiting', reason: `${interruption.cause}; its node has not confirmed that it stopped` };
    return running ? { kind: 'running' } : waitingState(pod, warning);
  }
  if (interruption) return { kind: 'failed', cause: interruption.cause, disrupted: interruption.disrupted };
  return pod.status?.phase === 'Failed' ? { kind: 'failed', cause: failureBeforeStart(pod) } : VANISHED;
}

export const isLive = ({ kind }: JobState): boolean => kind === 'running' || kind === 'waiting';
