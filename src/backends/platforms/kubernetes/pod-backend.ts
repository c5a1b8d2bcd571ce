import { durationMs } from '../../../base/time.js';
import type {
  Backend,
  Finding,
  Job,
  JobRef,
  JobState,
  ListedJob,
  LogBatch,
  SubmitContext,
} from '../../contract/backend.js';
import { Api } from './cluster/api.js';
import type { ObjectHandle } from './cluster/launch.js';
import { Namespace, type Permissions } from './cluster/namespace.js';
import { logContainerOf, podLogs, type PodCursor } from './cluster/pod-logs.js';
import { VANISHED } from './cluster/pod-state.js';
import { hasStarted, isWorthKeeping, keep, LOG_READS_PER_MINUTE, podPermissions, Pods } from './cluster/pods.js';
import { jobsAmong, selectorOf } from './labels.js';
import type { ClusterTarget } from './options.js';
import { JOB_CONTAINER, podOf } from './request/base-pod.js';

/** Watches, stops and deletes jobs that are one pod each, named by its key. A subclass creates the pod. */
export abstract class PodBackend implements Backend<ObjectHandle, PodCursor> {
  readonly pollIntervalMs: number;
  readonly logReadsPerMinute = LOG_READS_PER_MINUTE;
  protected readonly api: Api;
  protected readonly pods: Pods;
  private readonly namespace: Namespace;

  constructor(
    private readonly target: ClusterTarget,
    morePermissions: Permissions = {},
  ) {
    this.pollIntervalMs = durationMs(target.options.pollInterval);
    this.api = new Api(target);
    this.pods = new Pods(this.api, target, selectorOf(target.deployment, 'kubernetes'));
    const needed = podPermissions(target, ['create']);
    this.namespace = new Namespace(this.api, target.options.namespace, {
      ...needed,
      ...morePermissions,
    });
  }

  site(signal: AbortSignal): Promise<string> {
    return this.namespace.site(signal);
  }

  abstract submit(job: Job, context: SubmitContext<ObjectHandle>): Promise<ObjectHandle>;

  async observe(jobs: readonly JobRef<ObjectHandle>[], signal: AbortSignal): Promise<JobState[]> {
    const { mirror } = this.pods;
    const watched = jobs.flatMap(({ key, handle }) => (handle ? [key] : []));
    if (watched.length) await this.pods.refresh(watched, signal);
    const states: JobState[] = [];
    for (const { key, handle } of jobs) {
      // Without a handle the job is being stopped, and nothing but the present state will do.
      const seen = await (handle ? mirror.find(key, signal) : mirror.fetch(key, signal));
      const isOurs = seen && (!handle || seen.object.metadata?.uid === handle.uid);
      states.push(
        isOurs
          ? await this.pods.explained(this.pods.stateOf(seen, JOB_CONTAINER), seen.object, JOB_CONTAINER, signal)
          : VANISHED,
      );
    }
    return states;
  }

  events(wake: (key: string) => void, signal: AbortSignal): Promise<void> {
    return this.pods.mirror.follow(wake, signal);
  }

  async *logs(
    { key }: JobRef,
    from: { cursor?: PodCursor; ended: boolean },
    signal: AbortSignal,
  ): AsyncGenerator<LogBatch<PodCursor>> {
    const { mirror } = this.pods;
    const known = mirror.peek(key)?.object;
    const pod = from.ended && !(known && hasStarted(known)) ? (await mirror.fetch(key, signal))?.object : known;
    yield* podLogs(this.api, mirror.pathOf(key), logContainerOf(pod, JOB_CONTAINER), from, signal);
  }

  driverHost({ key }: JobRef): Promise<string | undefined> {
    return Promise.resolve(this.pods.addressOf(key));
  }

  async cancel({ key }: JobRef, signal: AbortSignal): Promise<void> {
    const seen = await this.pods.mirror.fetch(key, signal);
    if (seen && !seen.isGone && !(await this.pods.halt(seen.object, signal))) await this.pods.remove(key, signal);
  }

  async release({ key }: JobRef, signal: AbortSignal): Promise<void> {
    const { api, pods, target } = this;
    const seen = target.options.keepPods === 'never' ? undefined : await pods.mirror.fetch(key, signal);
    if (!seen || seen.isGone || !isWorthKeeping(target, pods.stateOf(seen, JOB_CONTAINER)))
      return pods.remove(key, signal);
    await pods.haltSidecars(seen.object, signal);
    await keep(api, pods.mirror.pathOf(key), seen.object, signal);
  }

  async list(signal: AbortSignal): Promise<ListedJob[]> {
    return jobsAmong(await this.pods.mirror.list(signal));
  }

  diagnose(signal: AbortSignal): Promise<Finding[]> {
    return this.namespace.diagnose(this.driverAccount(), signal);
  }

  /** The service account with which a driver starts its executors. Undefined if it starts none. */
  protected driverAccount(): string | undefined {
    return podOf(this.target.options, 'driver').spec?.serviceAccountName ?? 'default';
  }
}
