import { durationMs } from '../../../../base/duration.js';
import { mergeNative } from '../../../../steps/merge.js';
import type { Job } from '../../../contract/backend.js';
import type { V1EnvVar, V1Pod } from '../objects.js';
import type { ClusterOptions } from '../options.js';
import { overridesOf } from './conf-pod.js';
import { withNativeTypes } from './native-values.js';
import { podOf, withContainer, type Role } from './pod-options.js';

const fromField = (name: string, fieldPath: string): V1EnvVar => ({ name, valueFrom: { fieldRef: { fieldPath } } });

export const POD_VARIABLES = [
  fromField('POD_NAME', 'metadata.name'),
  fromField('POD_NAMESPACE', 'metadata.namespace'),
  fromField('POD_IP', 'status.podIP'),
];

/** What the step says about a role's pods, through `conf` and then through `kubernetes`. */
export const stepPod = ({ spark, kubernetes }: Pick<Job, 'spark' | 'kubernetes'>, role: Role): V1Pod =>
  mergeNative(overridesOf(spark?.conf ?? {}, role), podOf(kubernetes, role));

/** A role's pod as the target and the step describe it, before the job is put in. */
export function basePod(job: Pick<Job, 'spark' | 'kubernetes'>, options: ClusterOptions, role: Role): V1Pod {
  const terminationGracePeriodSeconds = Math.ceil(durationMs(options.stopTimeout) / 1000);
  // Executors read the same data as their driver, so by default they have its identity.
  const serviceAccountName = role === 'executor' ? basePod(job, options, 'driver').spec?.serviceAccountName : undefined;
  const defaults = mergeNative(withContainer({ image: options.image, env: POD_VARIABLES }), {
    spec: { containers: [], terminationGracePeriodSeconds, serviceAccountName },
  });
  return withNativeTypes(mergeNative(defaults, podOf(options, role), stepPod(job, role)));
}
