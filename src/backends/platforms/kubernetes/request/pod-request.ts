import { mergeNative } from '../../../../steps/merge.js';
import type { Job } from '../../../contract/backend.js';
import { jobMetadata, PREFIX } from '../labels.js';
import type { V1ConfigMap, V1Pod, V1Secret } from '../objects.js';
import type { KubernetesTarget } from '../options.js';
import { basePod, POD_VARIABLES, stepPod } from './base-pod.js';
import { driverPodOf } from './conf-pod.js';
import { driverSize } from './driver-size.js';
import { fileMounts } from './file-mounts.js';
import { configMapOf, fitsConfigMap, secretOf, variablesOf } from './job-data.js';
import { literal } from './native-values.js';
import { containerOf, podOf, withContainer } from './pod-options.js';
import { withVariables } from './references.js';
import { EXECUTOR_TEMPLATE, executorTemplate, sparkDriver } from './spark-driver.js';

export const GATE = `${PREFIX}start`;

export interface PodRequest {
  pod: V1Pod;
  configMap?: V1ConfigMap;
  secret?: V1Secret;
}

/** All that is created for a job. `data` names the ConfigMap and the Secret. */
export function podRequest(job: Job, target: KubernetesTarget, data: string): PodRequest {
  const { spark, container, files } = job;
  const { options } = target;
  const env = [...variablesOf(job, target, data), { name: 'SPARKWRIGHT_JOB_ID', value: job.key }];
  const bindAddress = { name: 'SPARK_DRIVER_BIND_ADDRESS', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } };
  let pod = basePod(job, options, 'driver');
  let configMap: V1ConfigMap | undefined;
  if (spark) {
    const executor = executorTemplate(job, target, env);
    pod = mergeNative(
      pod,
      driverPodOf(spark.conf ?? {}),
      driverSize(spark, podOf(options, 'driver'), stepPod(job, 'driver')),
    );
    pod = mergeNative(pod, fileMounts(pod, files, data), sparkDriver(job, spark, target, executor, data));
    configMap = configMapOf(job, data, fitsConfigMap(files) ? files : [], {
      [EXECUTOR_TEMPLATE]: JSON.stringify(executor),
    });
  } else {
    const words = (list: string[] = []): string[] | undefined => (list.length ? list.map(literal) : undefined);
    pod = mergeNative(
      pod,
      withContainer({ image: container?.image, command: words(container?.command), args: words(container?.args) }),
    );
  }
  pod = mergeNative({ apiVersion: 'v1', kind: 'Pod' }, withVariables(pod, [...env, ...POD_VARIABLES, bindAddress]), {
    metadata: jobMetadata(job, 'kubernetes', options.namespace, data),
    // A bare pod, because a Job may start its program twice.
    spec: { containers: [], restartPolicy: 'Never', schedulingGates: [{ name: GATE }] },
  });
  Object.assign(containerOf(pod), { restartPolicy: undefined, restartPolicyRules: undefined });
  return { pod, configMap, secret: secretOf(job, target, data) };
}
