import { messageOf } from '../../../base/errors.js';
import { durationMs } from '../../../base/time.js';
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
import { PermanentError } from '../../contract/errors.js';
import { attachedBackend } from '../../kit/attached-backend.js';
import { hasStatus, serverSaid } from '../../kit/http-errors.js';
import { Api } from '../../platforms/kubernetes/cluster/api.js';
import { launch, type ObjectHandle } from '../../platforms/kubernetes/cluster/launch.js';
import type { Seen } from '../../platforms/kubernetes/cluster/mirror.js';
import { Namespace } from '../../platforms/kubernetes/cluster/namespace.js';
import { logContainerOf, podLogs } from '../../platforms/kubernetes/cluster/pod-logs.js';
import { isLive } from '../../platforms/kubernetes/cluster/pod-state.js';
import {
  hasStarted,
  isWorthKeeping,
  keep,
  LOG_READS_PER_MINUTE,
  markReleased,
  podPermissions,
  Pods,
} from '../../platforms/kubernetes/cluster/pods.js';
import { dataOf, jobsAmong, selectorOf } from '../../platforms/kubernetes/labels.js';
import { nameOf, type V1Pod } from '../../platforms/kubernetes/objects.js';
import { podOf } from '../../platforms/kubernetes/request/base-pod.js';
import { applicationLaunch } from './application-launch.js';
import {
  API_VERSIONS,
  apiVersionOf,
  applicationName,
  driverContainer,
  driverName,
  isDriverOf,
  KUBEFLOW,
  type Application,
} from './application.js';
import { Applications, StrayDrivers } from './applications.js';
import { foreignApplications } from './foreign-applications.js';
import type { OperatorTarget } from './options.js';
import { asLog, inPodLog, phaseOf, reportOf, type OperatorCursor } from './phases.js';
import { applicationState, type Driver } from './state.js';

const VERBS = ['create', 'get', 'list', 'watch', 'patch', 'delete'];

const willRerun = (seen: Seen<Application> | undefined): boolean =>
  seen?.isGone === false && phaseOf(seen.object).kind === 'rerun';

const isUnderWay = (seen: Seen<Application> | undefined): boolean =>
  seen?.isGone === false && ['queued', 'launched'].includes(phaseOf(seen.object).kind);

function explained(error: unknown, apiVersion: string): unknown {
  const message = messageOf(error);
  if (hasStatus(error, 404))
    return new PermanentError(
      `the cluster has no SparkApplication of ${apiVersion}; is the operator installed? ${message}`,
    );
  return hasStatus(error, 400) && serverSaid(error, /unknown field "spec\.(driver|executor)\.template"/)
    ? new PermanentError(`Kubeflow's operator and its definitions must be 2.1 or later. ${message}`)
    : error;
}

/** Runs each job as one SparkApplication. */
class OperatorBackend implements Backend<ObjectHandle, OperatorCursor> {
  readonly pollIntervalMs: number;
  readonly logReadsPerMinute = LOG_READS_PER_MINUTE;
  private readonly api: Api;
  private readonly applications: Applications;
  private readonly drivers: Pods;
  private readonly strays: StrayDrivers;
  private readonly namespace: Namespace;

  constructor(private readonly target: OperatorTarget) {
    this.pollIntervalMs = durationMs(target.options.pollInterval);
    this.api = new Api(target);
    this.applications = new Applications(this.api, target);
    this.drivers = new Pods(this.api, target, `${selectorOf(target.deployment, 'spark-operator')},spark-role=driver`);
    this.strays = new StrayDrivers(this.drivers, this.pollIntervalMs);
    this.namespace = new Namespace(this.api, target.options.namespace, podPermissions(target));
  }

  site(signal: AbortSignal): Promise<string> {
    return this.namespace.site(signal);
  }

  async submit(job: Job, context: SubmitContext<ObjectHandle>): Promise<ObjectHandle> {
    const { api, target, drivers, strays } = this;
    const { signal } = context;
    const apiVersion = apiVersionOf(job.manifest);
    const mirror = this.applications.of(apiVersion);
    // An older worker may have begun this submit, under the whole key.
    const isBegun = applicationName(job) !== job.key && (await api.find({ path: mirror.pathOf(job.key) }, signal));
    const name = isBegun ? job.key : applicationName(job);
    const steps = applicationLaunch({ api, mirror, drivers, strays, target }, job, name, signal);
    return launch(api, steps, context).catch((error: unknown) => {
      throw explained(error, apiVersion);
    });
  }

  private async driverOf(
    { key, handle }: JobRef<ObjectHandle>,
    seen: Seen<Application> | undefined,
    signal: AbortSignal,
  ): Promise<Seen<V1Pod> | undefined> {
    const { mirror } = this.drivers;
    const name = driverName(key, seen?.object);
    const known = mirror.peek(name);
    const isOurs = (pod: Seen<V1Pod> | undefined): boolean => !pod || !seen || isDriverOf(pod.object, seen.object);
    // The watch tells of a driver that runs on after Kubeflow's operator has given it up.
    const isGivenUp = seen?.object.apiVersion === KUBEFLOW && phaseOf(seen.object).kind === 'failed';
    const isWatched = handle && (isUnderWay(seen) || (isGivenUp && known?.isGone === false && isOurs(known)));
    const pod = isWatched ? known : await mirror.fetch(name, signal);
    return isOurs(pod) ? pod : undefined;
  }

  private async stateOf(job: JobRef<ObjectHandle>, signal: AbortSignal): Promise<JobState> {
    let seen = await this.applications.find(job, signal);
    const pod = await this.driverOf(job, seen, signal);
    if (!pod) return applicationState(seen, undefined);
    const container = driverContainer(pod.object);
    const state = this.drivers.stateOf(pod, container);
    const driver: Driver = {
      state: await this.drivers.explained(state, pod.object, container, signal),
      warning: this.drivers.warningOf(pod.object),
      hasStarted: hasStarted(pod.object),
      isGone: pod.isGone || Boolean(pod.object.metadata?.deletionTimestamp),
    };
    // The operator may have deleted the pod to run it again, and the two watches keep no common order.
    if (job.handle && seen && isUnderWay(seen) && driver.isGone && !isLive(state))
      seen = await this.applications.of(seen.object.apiVersion).fetch(nameOf(seen.object), signal);
    return applicationState(seen, driver);
  }

  async observe(jobs: readonly JobRef<ObjectHandle>[], signal: AbortSignal): Promise<JobState[]> {
    const watched = jobs.flatMap(({ key, handle }) => (handle ? [driverName(key)] : []));
    if (watched.length) await this.drivers.refresh(watched, signal);
    const states: JobState[] = [];
    for (const job of jobs) states.push(await this.stateOf(job, signal));
    return states;
  }

  async events(wake: (key: string) => void, signal: AbortSignal): Promise<void> {
    const mirrors = await this.applications.ask((mirror) => mirror.refresh(signal).then(() => mirror));
    const together = new AbortController();
    const end = (): void => {
      together.abort();
    };
    signal.throwIfAborted();
    signal.addEventListener('abort', end);
    await Promise.race([...mirrors, this.drivers.mirror].map((mirror) => mirror.follow(wake, together.signal))).finally(
      () => {
        signal.removeEventListener('abort', end);
        end();
      },
    );
  }

  async *logs(
    job: JobRef<ObjectHandle>,
    from: { cursor?: OperatorCursor; ended: boolean },
    signal: AbortSignal,
  ): AsyncGenerator<LogBatch<OperatorCursor>> {
    const { mirror } = this.drivers;
    const application = (await this.applications.find(job, signal))?.object;
    const name = driverName(job.key, application);
    const known = await mirror.find(name, signal);
    const pod = from.ended && known && !hasStarted(known.object) ? await mirror.fetch(name, signal) : known;
    if (!pod || pod.isGone || (application && !isDriverOf(pod.object, application))) {
      yield* asLog(reportOf(application), from);
      return;
    }
    yield* podLogs(
      this.api,
      mirror.pathOf(name),
      logContainerOf(pod.object, driverContainer(pod.object)),
      inPodLog(from),
      signal,
    );
  }

  driverHost({ key }: JobRef<ObjectHandle>): Promise<string | undefined> {
    return Promise.resolve(this.drivers.addressOf(driverName(key)));
  }

  async cancel({ key }: JobRef<ObjectHandle>, signal: AbortSignal): Promise<void> {
    const seen = await this.applications.find({ key }, signal);
    const pod = await this.drivers.mirror.fetch(driverName(key, seen?.object), signal);
    const isHalted = pod && !pod.isGone && !willRerun(seen) && (await this.drivers.halt(pod.object, signal));
    if (!isHalted) await this.remove(key, seen, signal);
  }

  private async remove(key: string, seen: Seen<Application> | undefined, signal: AbortSignal): Promise<void> {
    if (seen && !seen.isGone) {
      const path = this.applications.pathOf(seen.object);
      await this.api.find({ method: 'DELETE', path, body: { propagationPolicy: 'Background' } }, signal);
      if (phaseOf(seen.object).kind === 'queued' || willRerun(seen)) await this.preventLateDriver(seen.object, signal);
    }
    await this.drivers.remove(driverName(key, seen?.object), signal);
  }

  /** The operator may be in the middle of a submit, which would succeed once the driver's name is free. */
  private async preventLateDriver(application: Application, signal: AbortSignal): Promise<void> {
    this.strays.expect(application);
    const data = dataOf(application);
    if (!data) return;
    const path = `/api/v1/namespaces/${this.target.options.namespace}/secrets/${encodeURIComponent(data)}`;
    // Kubernetes deletes it too, a moment later, so a worker may go without the permission.

    await this.api.find({ method: 'DELETE', path }, signal).catch((error: unknown) => {
      if (!hasStatus(error, 403)) throw error;
    });
  }

  async release({ key }: JobRef<ObjectHandle>, signal: AbortSignal): Promise<void> {
    const seen = await this.applications.find({ key }, signal);
    const mayKeep = seen && !seen.isGone && this.target.options.keepPods !== 'never';
    if (!mayKeep || !isWorthKeeping(this.target, await this.stateOf({ key }, signal)))
      return this.remove(key, seen, signal);
    const name = driverName(key, seen.object);
    const pod = this.drivers.mirror.peek(name);
    if (pod) await this.drivers.haltSidecars(pod.object, signal);
    await markReleased(this.api, this.drivers.mirror.pathOf(name), signal);
    await keep(this.api, this.applications.pathOf(seen.object), seen.object, signal);
  }

  async list(signal: AbortSignal): Promise<ListedJob[]> {
    const jobs = jobsAmong((await this.applications.ask((mirror) => mirror.list(signal))).flat());
    return [...jobs, ...(await this.strays.besides(jobs, signal))];
  }

  async diagnose(signal: AbortSignal): Promise<Finding[]> {
    const found = await Promise.all(API_VERSIONS.map((version) => this.api.find({ path: `/apis/${version}` }, signal)));
    const installed = API_VERSIONS.filter((_version, index) => found[index]);
    const permissions = Object.fromEntries(
      installed.map((version) => [`sparkapplications.${version.replace(/\/.*/, '')}`, VERBS]),
    );
    const account = podOf(this.target.options, 'driver').spec?.serviceAccountName ?? 'default';
    return [
      ...(await this.namespace.diagnose(account, signal, permissions)),
      {
        ok: installed.length > 0,
        message: `the cluster defines SparkApplication for ${installed.join(' and ') || 'neither operator'}`,
      },
    ];
  }
}

export const open = (target: OperatorTarget, mode: Mode | undefined): Backend =>
  mode === 'attach' ? attachedBackend(foreignApplications(target)) : new OperatorBackend(target);
