import type { Attached } from '../../../steps/attach/kind.js';
import type { JobState } from '../../contract/backend.js';
import { oneByOne, type ForeignJobs } from '../../kit/attached-backend.js';
import { itemsOf, type Page } from '../../platforms/kubernetes/cluster/api.js';
import { podState } from '../../platforms/kubernetes/cluster/pod-state.js';
import { foreignPods } from '../../platforms/kubernetes/foreign-pods.js';
import { nameOf, type KubernetesObject, type V1Pod } from '../../platforms/kubernetes/objects.js';
import { driverContainer, driverName, KUBEFLOW, type Application } from './application.js';
import { Applications } from './applications.js';
import type { OperatorTarget } from './options.js';
import { asLog, inPodLog, isSecondSubmit, phaseOf, reportOf, type OperatorCursor } from './phases.js';

const createdAt = ({ metadata }: KubernetesObject): number => Date.parse(String(metadata?.creationTimestamp));

/** Another's application may have a restart policy, so only the operator's last word counts. */
function stateOf(application: Application): JobState {
  const phase = phaseOf({ ...application, status: { ...application.status, executionAttempts: 0 } });
  if (phase.kind === 'queued') return { kind: 'waiting', reason: phase.reason };
  if (phase.kind === 'rerun') return { kind: 'waiting', reason: 'the operator is starting the application again' };
  if (phase.kind === 'launched')
    return phase.isRunning ? { kind: 'running' } : { kind: 'waiting', reason: 'the operator is starting the driver' };
  // Kubeflow's operator goes on from here, to another submit or to FAILED.
  const isTransient = application.status?.applicationState?.state === 'SUBMISSION_FAILED' && phase.kind === 'failed';
  if (phase.kind === 'succeeded') return phase;
  return isTransient
    ? { kind: 'waiting', reason: phase.cause }
    : { kind: 'failed', cause: phase.cause, disrupted: phase.disrupted };
}

export function foreignApplications(target: OperatorTarget): ForeignJobs<OperatorCursor> {
  const pods = foreignPods(target);
  const { api } = pods;
  const { namespace } = target.options;
  const applications = new Applications(api, target);
  const find = async ({ id }: Attached, signal: AbortSignal): Promise<Application | undefined> =>
    (await applications.ask((mirror) => api.find<Application>({ path: mirror.pathOf(id) }, signal))).find(Boolean);
  const driverOf = async (application: Application, signal: AbortSignal): Promise<V1Pod | undefined> => {
    const name = nameOf(application);
    if (application.apiVersion === KUBEFLOW) return pods.find(driverName(name, application), signal);
    const query = { labelSelector: `spark.operator/spark-app-name=${name},spark-role=driver` };
    return itemsOf(await api.call<Page<V1Pod>>({ path: `/api/v1/namespaces/${namespace}/pods`, query }, signal)).at(-1);
  };
  /** Kubeflow's operator fails an application for the driver that it has itself created, and which runs on. */
  const stateOfGivenUp = async (application: Application, signal: AbortSignal): Promise<JobState | undefined> => {
    const { state, errorMessage } = application.status?.applicationState ?? {};
    const pod = state === 'FAILED' && isSecondSubmit(errorMessage) ? await driverOf(application, signal) : undefined;
    const isItsOwn = pod && createdAt(pod) >= createdAt(application);
    return isItsOwn ? podState({ object: pod, isGone: false }, driverContainer(pod)) : undefined;
  };
  /** Neither operator has a stop that leaves the application. Its pods are gone when it is. */
  const remove = async (job: Attached, signal: AbortSignal): Promise<void> => {
    const found = await find(job, signal);
    const path = found && applications.of(found.apiVersion).pathOf(job.id);
    if (path) await api.find({ method: 'DELETE', path, body: { propagationPolicy: 'Foreground' } }, signal);
  };
  return {
    ...pods,
    states: oneByOne(async (job, signal) => {
      const found = await find(job, signal);
      if (!found) return { kind: 'missing', cause: `the namespace ${namespace} has no SparkApplication ${job.id}` };
      return found.metadata?.deletionTimestamp
        ? { kind: 'waiting', reason: 'the application is being deleted' }
        : ((await stateOfGivenUp(found, signal)) ?? stateOf(found));
    }),
    async *logs(job, from, signal) {
      const found = await find(job, signal);
      const pod = found && (await driverOf(found, signal));
      if (pod) yield* pods.logs({ id: nameOf(pod), container: driverContainer(pod) }, inPodLog(from), signal);
      else yield* asLog(reportOf(found), from);
    },
    stop: remove,
    remove,
  };
}
