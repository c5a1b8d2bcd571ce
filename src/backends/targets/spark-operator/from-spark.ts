// A `spark` step as a Kubeflow SparkApplication.
import { mergeNative } from '../../../steps/merge.js';
import type { SparkOptions } from '../../../steps/spark/kind.js';
import type { Job } from '../../contract/backend.js';
import {
  basePod,
  containerOf,
  JOB_CONTAINER,
  refersTo,
  withContainer,
  withVariables,
  type Role,
} from '../../platforms/kubernetes/request/base-pod.js';
import { driverArguments, mountedFiles, splitLists, uriOf } from '../../platforms/kubernetes/request/in-pod-files.js';
import { variablesOf } from '../../platforms/kubernetes/request/job-data.js';
import { literal } from '../../platforms/kubernetes/request/native-values.js';
import { ivyFolder } from '../../spark/arguments.js';
import { languageOf } from '../../spark/properties.js';
import { KUBEFLOW, type Application } from './application.js';
import type { OperatorTarget } from './options.js';

/** The operator refuses these properties, or has fields that it prefers. `basePod` has read them. */
const MOVED_TO_FIELDS =
  /^spark\.(submit\.deployMode|kubernetes\.(.*container\.image(\.pullPolicy)?|.*\.serviceAccountName|\w+\.(request|limit)\.cores))$/;

function roleSpec(job: Job, target: OperatorTarget, role: Role, data: string): object {
  const args = role === 'driver' ? driverArguments(splitLists(job.spark ?? {}).forDriver) : undefined;
  const base = basePod(job, target.options, role);
  // Secrets come as properties, which Spark adds too late for a template's variables to refer to.
  const env = variablesOf(job, target, data).filter(({ name, valueFrom }) => !valueFrom || refersTo(base, name));
  const pod = mergeNative(withVariables(base, env), mountedFiles(job.files, data), withContainer({ args }));
  const { image, resources: { requests, limits } = {} } = containerOf(pod);
  const containers = pod.spec?.containers.map((container) =>
    container.name === JOB_CONTAINER ? { ...container, name: `spark-kubernetes-${role}` } : container,
  );
  return {
    image,
    serviceAccount: pod.spec?.serviceAccountName,
    coreRequest: requests?.cpu ?? limits?.cpu,
    coreLimit: limits?.cpu,
    labels: pod.metadata?.labels,
    annotations: pod.metadata?.annotations,
    template: { spec: { ...pod.spec, containers } },
  };
}

export function fromSpark(job: Job, spark: SparkOptions, target: OperatorTarget, data: string): Application {
  const { options } = target;
  const { application = '', packages, excludePackages, repositories } = spark;
  const conf = Object.entries(spark.conf ?? {}).filter(([key]) => !MOVED_TO_FIELDS.test(key));
  const { image, imagePullPolicy } = containerOf(basePod(job, options, 'driver'));
  const spec = {
    type: languageOf(spark),
    mode: 'cluster',
    sparkVersion: options.sparkVersion,
    proxyUser: options.proxyUser,
    image,
    imagePullPolicy,
    mainApplicationFile: uriOf(application),
    mainClass: spark.mainClass,
    arguments: spark.args?.map(literal),
    sparkConf: {
      'spark.dynamicAllocation.shuffleTracking.enabled': 'true',
      ...ivyFolder(spark),
      ...Object.fromEntries(conf),
      ...(spark.name && { 'spark.app.name': spark.name }),
      ...(spark.driverClassPath && { 'spark.driver.extraClassPath': spark.driverClassPath }),
      ...(spark.driverLibraryPath && { 'spark.driver.extraLibraryPath': spark.driverLibraryPath }),
    },
    deps: {
      ...splitLists(spark).forSubmit,
      ...{ packages, excludePackages, repositories },
    },
    driver: {
      cores: spark.driverCores,
      memory: spark.driverMemory,
      javaOptions: spark.driverJavaOptions,
      ...roleSpec(job, target, 'driver', data),
    },
    executor: {
      instances: spark.numExecutors,
      cores: spark.executorCores,
      memory: spark.executorMemory,
      ...roleSpec(job, target, 'executor', data),
    },
  };
  return { apiVersion: KUBEFLOW, kind: 'SparkApplication', spec };
}
