import { isRecord, valueAt } from '../../../base/json.js';
import { mergeNative } from '../../../steps/merge.js';
import type { Job } from '../../contract/backend.js';
import { executorLabels, jobMetadata } from '../../platforms/kubernetes/labels.js';
import type { V1ConfigMap, V1EnvVar, V1ObjectMeta, V1Secret } from '../../platforms/kubernetes/objects.js';
import { basePod, containerOf, ROLES, type Role } from '../../platforms/kubernetes/request/base-pod.js';
import { configMapOf, secretOf, variablesOf } from '../../platforms/kubernetes/request/job-data.js';
import { withNativeTypes } from '../../platforms/kubernetes/request/native-values.js';
import {
  apiVersionOf,
  applicationName,
  driverName,
  JOB_ID,
  KUBEFLOW,
  prefixed,
  type Application,
} from './application.js';
import { fromSpark } from './from-spark.js';
import type { OperatorTarget } from './options.js';

const accountProperty = (role: Role): string => `spark.kubernetes.authenticate.${role}.serviceAccountName`;

/** The service account that an application names for a role, in any of the ways that there are. */
export function accountOf({ spec = {} }: Application, role: Role): string | undefined {
  const template =
    valueAt(spec, [role, 'template', 'spec']) ?? valueAt(spec, [`${role}Spec`, 'podTemplateSpec', 'spec']);
  const { serviceAccountName, serviceAccount } = isRecord(template) ? template : {};
  const account =
    valueAt(spec, [role, 'serviceAccount']) ??
    spec.sparkConf?.[accountProperty(role)] ??
    serviceAccountName ??
    serviceAccount;
  return typeof account === 'string' ? account : undefined;
}

function roleDefaults(manifest: Application, { options }: OperatorTarget, role: Role): Application {
  const { apiVersion, spec = {} } = manifest;
  const pod = basePod({}, options, role);
  const { sparkConf: conf = {} } = spec;
  const ofRole = (...path: string[]): unknown => valueAt(spec, [role, ...path]);
  const namesImage =
    ofRole('image') ??
    spec.image ??
    conf[`spark.kubernetes.${role}.container.image`] ??
    conf['spark.kubernetes.container.image'];
  // An executor has its driver's account, unless the target gives it one of its own.
  const isDrivers =
    role === 'executor' && pod.spec?.serviceAccountName === basePod({}, options, 'driver').spec?.serviceAccountName;
  const account = accountOf(manifest, role) || isDrivers ? undefined : pod.spec?.serviceAccountName;
  const image = namesImage ? undefined : containerOf(pod).image;
  // A role's own selector would win over the manifest's for both.
  const selector = Object.entries(pod.spec?.nodeSelector ?? {}).filter(
    ([key]) => (valueAt(spec, ['nodeSelector', key]) ?? conf[`spark.kubernetes.node.selector.${key}`]) === undefined,
  );

  const sparkConf = Object.fromEntries([
    ...prefixed(`${role}.label`, pod.metadata?.labels),
    ...prefixed(`${role}.annotation`, pod.metadata?.annotations),
    ...prefixed(`${role}.node.selector`, Object.fromEntries(selector)),
  ]);
  // Kubeflow's webhook refuses these two as properties.
  if (apiVersion === KUBEFLOW) return { spec: { sparkConf, [role]: { image, serviceAccount: account } } };
  if (image) sparkConf[`spark.kubernetes.${role}.container.image`] = image;
  if (account) sparkConf[accountProperty(role)] = account;
  return { spec: { sparkConf } };
}

/** A team's manifest, over those of the target's pod settings that Spark has properties for. */
function withTargetDefaults(manifest: Application, target: OperatorTarget): Application {
  const pod = basePod({}, target.options, 'driver');
  const policy = manifest.spec?.imagePullPolicy ? undefined : containerOf(pod).imagePullPolicy;
  const secrets = manifest.spec?.imagePullSecrets
    ? undefined
    : pod.spec?.imagePullSecrets?.map(({ name }) => name).join(',');
  const sparkConf = {
    ...(policy && { 'spark.kubernetes.container.image.pullPolicy': policy }),
    ...(secrets && { 'spark.kubernetes.container.image.pullSecrets': secrets }),
  };
  const common = { spec: { proxyUser: target.options.proxyUser, sparkConf } };
  return mergeNative<Application>(common, ...ROLES.map((role) => roleDefaults(manifest, target, role)), manifest);
}

interface ApplicationRequest {
  application: Application;
  configMap?: V1ConfigMap;
  /** The driver cannot start without it, so creating it is what starts the job. */
  secret?: V1Secret;
}

/** Variables, labels and the driver's name as Spark properties, which need no webhook and suit both operators. */
function jobConf(
  job: Job,
  target: OperatorTarget,
  data: string,
  { labels, annotations }: V1ObjectMeta,
): Record<string, string> {
  const gate: V1EnvVar = { name: JOB_ID, valueFrom: { secretKeyRef: { name: data, key: JOB_ID } } };
  const variables = [...variablesOf(job, target, data), gate].flatMap(
    ({ name, value = '', valueFrom }): [string, string][] => {
      const { name: secret, key } = valueFrom?.secretKeyRef ?? {};
      if (secret && key)
        return ROLES.map((role) => [`spark.kubernetes.${role}.secretKeyRef.${name}`, `${secret}:${key}`]);
      // A `spark` step has these in its templates.
      if (job.spark) return [];
      // Python workers take an executor's variables from the property, where an escape would show.
      return [
        [`spark.kubernetes.driverEnv.${name}`, value],
        [`spark.executorEnv.${name}`, job.env?.[name] as string],
      ];
    },
  );
  return {
    ...Object.fromEntries([
      ...variables,
      ...prefixed('driver.label', labels),
      // For `sweep`, should the driver outlive its application.
      ...prefixed('driver.annotation', annotations),
      ...prefixed('executor.label', executorLabels(job)),
    ]),
    'spark.kubernetes.driver.pod.name': driverName(job.key),
  };
}

/** Retries are Sparkwright's, and so is deleting the job, once its result and log are safe. */
function underOurControl({ apiVersion, spec = {} }: Application): Application['spec'] {
  if (apiVersion === KUBEFLOW) {
    const driver = { ...(isRecord(spec.driver) ? spec.driver : {}), podName: undefined };
    // Only the operator's webhook, which can be off, would fill in the mode.
    return { ...spec, mode: 'cluster', driver, restartPolicy: { type: 'Never' }, timeToLiveSeconds: undefined };
  }
  const applicationTolerations = {
    ...(isRecord(spec.applicationTolerations) ? spec.applicationTolerations : {}),
    restartConfig: { restartPolicy: 'Never' },
    resourceRetainPolicy: 'Always',
    resourceRetainDurationMillis: undefined,
    ttlAfterStopMillis: undefined,
  };
  return { ...spec, applicationTolerations };
}

/** All that is created for a job. `data` names the ConfigMap and the Secret. */
export function applicationRequest(
  job: Job,
  target: OperatorTarget,
  data: string,
  name = applicationName(job),
): ApplicationRequest {
  const manifest = job.manifest as Application;
  const given = job.spark ? fromSpark(job, job.spark, target, data) : withTargetDefaults(manifest, target);
  const { kind, metadata: { labels, annotations } = {} } = given;
  const metadata = { ...jobMetadata(job, 'spark-operator', target.options.namespace, data), name };
  const application = mergeNative<Application>(
    { apiVersion: apiVersionOf(given), kind, metadata: { labels, annotations }, spec: underOurControl(given) },
    { metadata, spec: { sparkConf: jobConf(job, target, data, metadata) } },
  );
  return {
    application: withNativeTypes(application),
    configMap: configMapOf(job, data, job.files),
    secret: secretOf(job, target, data, { [JOB_ID]: job.key }),
  };
}
