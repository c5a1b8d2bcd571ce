import { durationMs } from '../../../base/duration.js';
import type { JsonObject } from '../../../base/json.js';
import type { Mode } from '../../../protocol/attempt.js';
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
import { attachedBackend } from '../../kit/attached-backend.js';
import { Api } from './cluster/api.js';
import { isWorthKeeping, keep } from './cluster/keep.js';
import { createObject, launch } from './cluster/launch.js';
import { Namespace } from './cluster/namespace.js';
import { podLogs, speakerIn } from './cluster/pod-logs.js';
import { VANISHED } from './cluster/pod-state.js';
import { hasStarted, LOG_READS_PER_MINUTE, podPermissions, Pods } from './cluster/pods.js';
import { foreignPods } from './foreign-pods.js';
import { jobsAmong, selectorOf } from './labels.js';
import type { V1Pod } from './objects.js';
import type { KubernetesTarget } from './options.js';
import { podLaunch } from './pod-launch.js';
import { withDriverFiles } from './request/driver-files.js';
import { fitsConfigMap } from './request/job-data.js';
import { JOB_CONTAINER, podOf } from './request/pod-options.js';
import { podRequest, type PodRequest } from './request/pod-request.js';
import { uploadFiles } from './upload.js';

/** Runs each job as one pod, named by its key. */
export class KubernetesBackend implements Backend {
  readonly pollIntervalMs: number;
  readonly logReadsPerMinute = LOG_READS_PER_MINUTE;
  protected readonly api: Api;
  protected readonly pods: Pods;
  private readonly namespace: Namespace;

  constructor(
    private readonly target: KubernetesTarget,
    { needsExec = true } = {},
  ) {
    this.pollIntervalMs = durationMs(target.options.pollInterval);
    this.api = new Api(target);
    this.pods = new Pods(this.api, target, selectorOf(target.deployment, 'kubernetes'));
    const needed = podPermissions(target, ['create']);
    this.namespace = new Namespace(this.api, target.options.namespace, {
      ...needed,
      ...(needsExec && { 'pods/exec': ['get', 'create'] }),
    });
  }

  site(signal: AbortSignal): Promise<string> {
    return this.namespace.site(signal);
  }

  async submit(job: Job, context: SubmitContext): Promise<JsonObject> {
    const { api, target } = this;
    const { mirror } = this.pods;
    const { signal } = context;
    const whole = withDriverFiles(job);
    const requestFor = (data: string): PodRequest => podRequest(whole, target, data);
    const create = (data: string): Promise<V1Pod> => createObject(api, mirror, requestFor(data).pod, signal);
    const handle = await launch(api, { ...podLaunch(api, mirror, whole, requestFor, signal), create }, context);
    const seen = fitsConfigMap(job.files) ? undefined : await mirror.fetch(job.key, signal);
    if (seen && !seen.isGone && seen.object.metadata?.uid === handle.uid)
      await uploadFiles(api, seen.object, whole.files, context);
    return handle;
  }

  async observe(jobs: readonly JobRef[], signal: AbortSignal): Promise<JobState[]> {
    const { mirror } = this.pods;
    const watched = jobs.flatMap(({ key, handle }) => (handle ? [key] : []));
    if (watched.length) await this.pods.refresh(watched, signal);
    const states: JobState[] = [];
    for (const { key, handle } of jobs) {
      // Without a handle the job is being stopped, and nothing but the present state will do.
      const seen = await (handle ? mirror.find(key, signal) : mirror.fetch(key, signal));
      const isOurs = seen && (!handle || seen.object.metadata?.uid === handle.uid);
      states.push(
        isOurs ? await this.pods.explained(this.pods.stateOf(seen, JOB_CONTAINER), seen.object, signal) : VANISHED,
      );
    }
    return states;
  }

  events(wake: (key: string) => void, signal: AbortSignal): Promise<void> {
    return this.pods.mirror.follow(wake, signal);
  }

  async *logs(
    { key }: JobRef,
    from: { cursor?: JsonObject; ended: boolean },
    signal: AbortSignal,
  ): AsyncGenerator<LogBatch> {
    const { mirror } = this.pods;
    const known = mirror.peek(key)?.object;
    const pod = from.ended && !(known && hasStarted(known)) ? (await mirror.fetch(key, signal))?.object : known;
    yield* podLogs(this.api, mirror.pathOf(key), speakerIn(pod, JOB_CONTAINER), from, signal);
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
    const { options } = this.target;
    const account = podOf(options, 'driver').spec?.serviceAccountName ?? 'default';
    // A local master starts no executors.
    return this.namespace.diagnose(options.master?.startsWith('local') ? undefined : account, signal);
  }
}

export const open = (target: KubernetesTarget, mode: Mode | undefined): Backend =>
  mode === 'attach' ? attachedBackend(foreignPods(target)) : new KubernetesBackend(target);
