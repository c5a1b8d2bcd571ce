import { setTimeout as sleep } from 'node:timers/promises';
import { valueAt } from '../../../base/json.js';
import { mergeNative } from '../../../steps/merge.js';
import type { SparkOptions } from '../../../steps/spark/kind.js';
import type { Job } from '../../contract/backend.js';
import { isOverQuota, isWithoutAccount, type Api } from '../../platforms/kubernetes/cluster/api.js';
import { createObject, createOwned, WITHDRAW_MS, type Launch } from '../../platforms/kubernetes/cluster/launch.js';
import type { Mirror } from '../../platforms/kubernetes/cluster/mirror.js';
import { hasStarted, type Pods } from '../../platforms/kubernetes/cluster/pods.js';
import { requireData } from '../../platforms/kubernetes/labels.js';
import { basePod, containerOf, driverSize, withContainer } from '../../platforms/kubernetes/request/base-pod.js';
import { filled } from '../../platforms/kubernetes/request/job-data.js';
import { driverName, type Application } from './application.js';
import type { StrayDrivers } from './applications.js';
import type { OperatorTarget } from './options.js';
import { accountOf, applicationRequest } from './request.js';

const POLL_MS = 500;

interface Cluster {
  api: Api;
  mirror: Mirror<Application>;
  drivers: Pods;
  strays: StrayDrivers;
  target: OperatorTarget;
}

/**
 * The operator fails an application whose driver a quota refuses, and buries a missing account in a stack trace. So a
 * pod like that driver is tried first, in a dry run.
 */
async function tryDriver(
  { api, target: { options } }: Cluster,
  job: Job,
  application: Application,
  signal: AbortSignal,
): Promise<void> {
  const field = (...path: string[]): string | undefined =>
    (valueAt(job.manifest, ['spec', ...path]) as string | number | undefined)?.toString();
  const spark: SparkOptions = job.spark ?? {
    driverMemory: field('driver', 'memory'),
    conf: (job.manifest as Application).spec?.sparkConf,
  };
  const pod = basePod(job, options, 'driver');
  const image = withContainer({ image: containerOf(pod).image ?? 'spark' });
  const body = mergeNative(pod, driverSize(spark, pod, {}), image, {
    metadata: { name: job.key },
    spec: { containers: [], serviceAccountName: accountOf(application, 'driver') },
  });
  const request = {
    method: 'POST',
    path: `/api/v1/namespaces/${options.namespace}/pods`,
    query: { dryRun: 'All' },
    body,
  } as const;
  await api.call(request, signal).catch((error: unknown) => {
    if (isOverQuota(error) || isWithoutAccount(error)) throw error;
  });
}

/** A withdrawn application's driver has the name that the next one needs, and may have no owner to go with. */
async function awaitDriversName(
  { api, mirror, drivers }: Cluster,
  key: string,
  name: string,
  signal: AbortSignal,
): Promise<void> {
  const seen = await drivers.mirror.fetch(driverName(key), signal);
  if (!seen || seen.isGone) return;
  if (!hasStarted(seen.object) && !(await api.find({ path: mirror.pathOf(name) }, signal)))
    await drivers.remove(driverName(key), signal, seen.object.metadata?.uid);
  throw new Error("an earlier try's driver is being deleted");
}

/**
 * A driver is held by the lack of its Secret. The application itself is never changed: Kubeflow's operator answers
 * a change during its spark-submit by submitting again.
 */
export function applicationLaunch(cluster: Cluster, job: Job, name: string, signal: AbortSignal): Launch<Application> {
  const { api, mirror, strays, target } = cluster;
  /** True for the first to ask, of the application's creator and a worker that adopts it. */
  const claim = (application: Application, until: AbortSignal): Promise<boolean> =>
    createOwned(
      api,
      application,
      { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: `${requireData(application)}-claim` } },
      until,
    );
  return {
    key: job.key,
    name,
    mirror,
    async create(data) {
      const { application } = applicationRequest(job, target, data, name);
      await awaitDriversName(cluster, job.key, name, signal);
      await tryDriver(cluster, job, application, signal);
      return createObject(api, mirror, application, signal);
    },
    async adopt(application) {
      // If the claim is taken, an earlier adopter has it, or the creator, who is about to delete the application.
      // Only waiting for that delete tells which.
      const until = (await claim(application, signal)) ? 0 : Date.now() + WITHDRAW_MS;
      // Checked at least once: the claim is also free when the application has just been deleted, along with it.
      for (;;) {
        const found = await api.find<Application>({ path: mirror.pathOf(name) }, signal);
        if (found?.metadata?.uid !== application.metadata?.uid) throw new Error('an earlier try has just been deleted');
        if (Date.now() >= until) return;
        await sleep(POLL_MS, undefined, { signal });
      }
    },
    async withdraw(application, timeout) {
      if (!(await claim(application, timeout))) return;
      // An empty Secret takes the name, and no driver can start with it.
      const empty = { apiVersion: 'v1', kind: 'Secret', metadata: { name: requireData(application) } };
      if (!(await createOwned(api, application, empty, timeout))) return;
      const body = { propagationPolicy: 'Background', preconditions: { uid: application.metadata?.uid } };
      await api.find({ method: 'DELETE', path: mirror.pathOf(name), body }, timeout);
      strays.expect(application);
    },
    async prepare(application) {
      const { configMap } = applicationRequest(job, target, requireData(application));
      if (configMap) await createOwned(api, application, await filled(configMap, job.files), signal);
    },
    async start(application) {
      const { secret } = applicationRequest(job, target, requireData(application));
      if (secret) await createOwned(api, application, secret, signal);
    },
  };
}
