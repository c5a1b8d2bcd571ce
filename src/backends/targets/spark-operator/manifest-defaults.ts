import { isRecord, valueAt } from '../../../base/json.js';
import { mergeNative } from '../../../steps/merge.js';
import { basePod } from '../../platforms/kubernetes/request/base-pod.js';
import { containerOf, ROLES, type Role } from '../../platforms/kubernetes/request/pod-options.js';
import { KUBEFLOW, prefixed, type Application } from './application.js';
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
export function withTargetDefaults(manifest: Application, target: OperatorTarget): Application {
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
