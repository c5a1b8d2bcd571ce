import { durationMs } from '../../../../base/time.js';
import type { JobState } from '../../../contract/backend.js';
import { dataOf, keyOf, LABELS } from '../labels.js';
import { nameOf, namespaceOf, uidOf, type CoreV1Event, type KubernetesObject, type V1Pod } from '../objects.js';
import type { ClusterTarget } from '../options.js';
import { itemsOf, type Api, type Page } from './api.js';
import { Mirror, type Seen } from './mirror.js';
import type { Permissions } from './namespace.js';
import { lastLogLine } from './pod-logs.js';
import { blockerOf, initContainerAtFault, podState } from './pod-state.js';

/** A pod that has a node and has not started by now may be stuck, and only an event says on what. */
const SLOW_START_MS = 10_000;

export const LOG_READS_PER_MINUTE = 60;

/** What a worker does to a target's pods and their data. */
export function podPermissions({ options }: ClusterTarget, moreOnPods: string[] = []): Permissions {
  const keeps = options.keepPods !== 'never';
  return {
    pods: [...moreOnPods, 'get', 'list', 'watch', 'patch', 'delete', ...(keeps ? ['deletecollection'] : [])],
    'pods/log': ['get'],
    configmaps: ['create'],
    secrets: ['create', ...(keeps ? ['delete'] : [])],
  };
}

export const hasStarted = ({ status }: V1Pod): boolean =>
  status?.containerStatuses?.some(({ state }) => state?.running ?? state?.terminated) ?? false;

/** The pods that hold a target's jobs. */
export class Pods {
  readonly mirror: Mirror<V1Pod>;
  private readonly root: string;
  private readonly isInCluster: boolean;
  private warnings = new Map<string | undefined, string | undefined>();

  constructor(
    private readonly api: Api,
    { options }: ClusterTarget,
    selector: string,
  ) {
    this.root = `/api/v1/namespaces/${options.namespace}`;
    this.isInCluster = Boolean(process.env.KUBERNETES_SERVICE_HOST) && !options.kubeconfig && !process.env.KUBECONFIG;
    this.mirror = new Mirror(api, `${this.root}/pods`, selector, durationMs(options.pollInterval));
  }

  stateOf(seen: Seen<V1Pod>, container: string): JobState {
    return podState(seen, container, this.warnings.get(seen.object.metadata?.uid));
  }

  /** The cluster's latest warning about a pod that has not started, if nothing else explains its wait. */
  warningOf(pod: V1Pod): string | undefined {
    const isUnexplained = !hasStarted(pod) && !pod.metadata?.deletionTimestamp && !blockerOf(pod);
    return isUnexplained ? this.warnings.get(pod.metadata?.uid) : undefined;
  }

  /** Adds what an init container printed to the failure that it caused. */
  async explained(state: JobState, pod: V1Pod, container: string, signal: AbortSignal): Promise<JobState> {
    const init = initContainerAtFault(pod, container);
    if (state.kind !== 'failed' || !init || init.state?.terminated?.message) return state;
    const words = await lastLogLine(this.api, this.mirror.pathOf(nameOf(pod)), init.name, signal);
    return words ? { ...state, cause: `${state.cause}: ${words}` } : state;
  }

  /** A pod's address means something only inside its cluster. */
  addressOf(name: string): string | undefined {
    return this.isInCluster ? this.mirror.peek(name)?.object.status?.podIP : undefined;
  }

  /** Brings the mirror up to date if that is due, and with it the warnings about the pods named. */
  async refresh(names: readonly string[], signal: AbortSignal): Promise<void> {
    if (!(await this.mirror.refresh(signal))) return;
    const isSlow = (pod: V1Pod | undefined): boolean =>
      pod?.status?.startTime !== undefined &&
      !hasStarted(pod) &&
      Date.now() - Date.parse(pod.status.startTime) > SLOW_START_MS;
    if (!names.some((name) => isSlow(this.mirror.peek(name)?.object))) return;
    const query = { fieldSelector: 'type=Warning,involvedObject.kind=Pod,reason!=FailedScheduling', limit: '500' };
    // Events only add detail to a reason, so a worker may lack the permission to list them.
    const events = await this.api
      .call<Page<Partial<CoreV1Event>>>({ path: `${this.root}/events`, query }, signal)
      .then(itemsOf)
      .catch(() => []);
    this.warnings = new Map(events.map(({ involvedObject, message }) => [involvedObject?.uid, message]));
  }

  /** Has the kubelet end a pod's containers. Unlike a delete, that keeps their logs. False if none has started. */
  async halt(pod: V1Pod, signal: AbortSignal): Promise<boolean> {
    if (!hasStarted(pod)) return false;

    const isOver = pod.status?.phase === 'Succeeded' || pod.status?.phase === 'Failed';
    if (isOver || pod.spec?.activeDeadlineSeconds === 1) return true;
    const body = { metadata: { uid: uidOf(pod) }, spec: { activeDeadlineSeconds: 1 } };
    await this.api.find({ method: 'PATCH', path: this.mirror.pathOf(nameOf(pod)), body }, signal);
    return true;
  }

  async haltSidecars(pod: V1Pod, signal: AbortSignal): Promise<void> {
    if ((pod.spec?.containers.length ?? 0) > 1) await this.halt(pod, signal);
  }

  /** Kubernetes then deletes all that the pod owns. */
  async remove(name: string, signal: AbortSignal, uid?: string): Promise<void> {
    const body = { propagationPolicy: 'Background', ...(uid && { preconditions: { uid } }) };
    await this.api.find({ method: 'DELETE', path: this.mirror.pathOf(name), body }, signal);
  }
}

export const isWorthKeeping = ({ options: { keepPods } }: ClusterTarget, { kind }: JobState): boolean =>
  (keepPods !== 'never' && kind === 'failed') || (keepPods === 'always' && kind === 'succeeded');

export async function markReleased(api: Api, path: string, signal: AbortSignal): Promise<void> {
  await api.find({ method: 'PATCH', path, body: { metadata: { labels: { [LABELS.released]: 'true' } } } }, signal);
}

/** Leaves an ended job for people to look at, less its secrets and executors. It is no longer watched or swept. */
export async function keep(api: Api, path: string, object: KubernetesObject, signal: AbortSignal): Promise<void> {
  const root = `/api/v1/namespaces/${namespaceOf(object)}`;
  const data = dataOf(object);
  if (data) await api.find({ method: 'DELETE', path: `${root}/secrets/${encodeURIComponent(data)}` }, signal);
  await api.call(
    { method: 'DELETE', path: `${root}/pods`, query: { labelSelector: `${LABELS.executorOf}=${keyOf(object)}` } },
    signal,
  );
  await markReleased(api, path, signal);
}
