import { durationMs } from '../../../../base/duration.js';
import type { JobState } from '../../../contract/backend.js';
import { dataOf, keyOf, LABELS } from '../labels.js';
import type { CoreV1EventList, KubernetesObject, V1Pod } from '../objects.js';
import type { ClusterTarget } from '../options.js';
import type { Api } from './api.js';
import { Mirror, type Seen } from './mirror.js';
import type { Permissions } from './namespace.js';
import { lastWords } from './pod-logs.js';
import { failedInitContainer, podState } from './pod-state.js';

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

  /** Adds what an init container printed to the failure that it caused. */
  async explained(state: JobState, pod: V1Pod, signal: AbortSignal): Promise<JobState> {
    const init = failedInitContainer(pod);
    if (state.kind !== 'failed' || !init || pod.metadata?.deletionTimestamp) return state;
    if (init.state?.terminated?.message || !state.cause.includes(`"${init.name}"`)) return state;
    const words = await lastWords(this.api, this.mirror.pathOf(pod.metadata?.name ?? ''), init.name, signal);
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
      pod !== undefined && !hasStarted(pod) && Date.now() - Date.parse(pod.status?.startTime ?? '') > SLOW_START_MS;
    if (!names.some((name) => isSlow(this.mirror.peek(name)?.object))) return;
    const query = { fieldSelector: 'type=Warning,involvedObject.kind=Pod,reason!=FailedScheduling', limit: '500' };
    // They only add words, so a worker may go without the permission.
    const events = await this.api
      .call<CoreV1EventList>({ path: `${this.root}/events`, query }, signal)
      .catch(() => undefined);
    this.warnings = new Map(events?.items.map(({ involvedObject, message }) => [involvedObject.uid, message]));
  }

  /** Has the kubelet end a pod's containers. Unlike a delete, that keeps their logs. False if none has started. */
  async halt(pod: V1Pod, signal: AbortSignal): Promise<boolean> {
    if (!hasStarted(pod)) return false;
    const { name = '', uid } = pod.metadata ?? {};
    const isOver = pod.status?.phase === 'Succeeded' || pod.status?.phase === 'Failed';
    if (isOver || pod.spec?.activeDeadlineSeconds === 1) return true;
    const body = { metadata: { uid }, spec: { activeDeadlineSeconds: 1 } };
    await this.api.find({ method: 'PATCH', path: this.mirror.pathOf(name), body }, signal);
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
  const { namespace = '' } = object.metadata ?? {};
  const root = `/api/v1/namespaces/${namespace}`;
  if (dataOf(object))
    await api.find({ method: 'DELETE', path: `${root}/secrets/${encodeURIComponent(dataOf(object))}` }, signal);
  await api.call(
    { method: 'DELETE', path: `${root}/pods`, query: { labelSelector: `${LABELS.executorOf}=${keyOf(object)}` } },
    signal,
  );
  await markReleased(api, path, signal);
}
