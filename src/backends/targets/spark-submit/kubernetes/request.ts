// spark-submit creates the driver's pod from a template of ours. That has the job's labels, variables and files,
// and a scheduling gate: the pod cannot run until a worker has had the attempt confirmed.
import type { Problem } from '../../../../base/errors.js';
import { formatBytes } from '../../../../base/limits.js';
import { mergeNative } from '../../../../steps/merge.js';
import type { SparkOptions } from '../../../../steps/spark/kind.js';
import type { Step } from '../../../../steps/table.js';
import type { Job, JobFile, StepFacts } from '../../../contract/backend.js';
import { defaultsOf } from '../../../kit/job-process.js';
import { dataName, executorLabels, GATE, jobMetadata } from '../../../platforms/kubernetes/labels.js';
import type { V1Pod } from '../../../platforms/kubernetes/objects.js';
import type { ClusterOptions } from '../../../platforms/kubernetes/options.js';
import {
  basePod,
  containerOf,
  JOB_CONTAINER,
  ROLES,
  withContainer,
  withVariables,
  type Role,
} from '../../../platforms/kubernetes/request/base-pod.js';
import {
  checkPods,
  checkReferences,
  checkRenamedFiles,
  checkSizedBySpark,
} from '../../../platforms/kubernetes/request/check-pods.js';
import {
  checkUploaded,
  driverArguments,
  mountedFiles,
  splitLists,
  uriOf,
} from '../../../platforms/kubernetes/request/in-pod-files.js';
import {
  CONFIG_MAP_BYTES,
  configMapOf,
  fitsConfigMap,
  secretOf,
  variablesOf,
  type JobData,
} from '../../../platforms/kubernetes/request/job-data.js';
import { literal } from '../../../platforms/kubernetes/request/native-values.js';
import { ivyFolder, sparkArguments, tagged } from '../../../spark/arguments.js';
import { checkFixed } from '../../../spark/cluster-managers.js';
import type { ClusterTarget } from '../../../platforms/kubernetes/options.js';
import { binaryOf, identityOf } from '../command.js';
import type { SparkSubmitOptions, SparkSubmitTarget } from '../options.js';

const NAMESPACE = 'spark.kubernetes.namespace';
const CONTEXT = 'spark.kubernetes.context';
const UPLOAD_PATH = 'spark.kubernetes.file.upload.path';

const templateFile = (role: Role): string => `__sparkwright_${role}__.json`;

/** The target's cluster, as a `kubernetes` target would describe it. */
function clusterOf(options: SparkSubmitOptions): ClusterOptions & { server: string } {
  const { kubernetes, master = '', stopTimeout } = options;
  const { conf } = defaultsOf(options).spark ?? {};
  return {
    keepPods: 'never',
    pollInterval: '10s',
    ...kubernetes,
    stopTimeout,
    namespace: kubernetes?.namespace ?? conf?.[NAMESPACE] ?? 'default',
    context: kubernetes?.context ?? conf?.[CONTEXT],
    server: master.replace(/^k8s:\/\/(?=https?:)/, '').replace(/^k8s:/, 'https:'),
  };
}

export const asKubernetes = (target: SparkSubmitTarget): ClusterTarget => ({
  ...target,
  options: clusterOf(target.options),
});

/** Files that are too large for a ConfigMap are left to Spark, which uploads them. */
const mountable = ({ files }: Job): JobFile[] => (fitsConfigMap(files) ? files : []);

const listsOf = (job: Job): ReturnType<typeof splitLists> => splitLists(job.spark ?? {}, fitsConfigMap(job.files));

function templateOf(job: Job, target: ClusterTarget, role: Role, data: string): V1Pod {
  const env = [...variablesOf(job, target, data), { name: 'SPARKWRIGHT_JOB_ID', value: job.key }];
  const args = role === 'driver' ? driverArguments(listsOf(job).forDriver) : undefined;
  const own =
    role === 'driver'
      ? {
          metadata: jobMetadata(job, 'kubernetes', target.options.namespace, data),
          spec: { containers: [], schedulingGates: [{ name: GATE }] },
        }
      : { metadata: { labels: executorLabels(job) } };
  const pod = withVariables(basePod(job, target.options, role), env);
  return mergeNative(
    { apiVersion: 'v1', kind: 'Pod' },
    pod,
    mountedFiles(mountable(job), data),
    withContainer({ args }),
    own,
  );
}

/** Spark overwrites these parts of a template, so they are told to it again as properties. */
function confOf(role: Role, pod: V1Pod): [string, string | undefined][] {
  const { image, imagePullPolicy, resources: { requests, limits } = {} } = containerOf(pod);
  return [
    [`spark.kubernetes.${role}.podTemplateFile`, templateFile(role)],
    [`spark.kubernetes.${role}.podTemplateContainerName`, JOB_CONTAINER],
    [`spark.kubernetes.${role}.container.image`, image],
    ['spark.kubernetes.container.image.pullPolicy', imagePullPolicy],
    [`spark.kubernetes.${role}.request.cores`, requests?.cpu ?? limits?.cpu],
    [`spark.kubernetes.${role}.limit.cores`, limits?.cpu],
    [`spark.kubernetes.authenticate.${role}.serviceAccountName`, pod.spec?.serviceAccountName],
  ];
}

function withLocations(job: Job, spark: SparkOptions): SparkOptions {
  const isMounted = fitsConfigMap(job.files);
  const locate = (location: string): string => (isMounted || location.startsWith('/') ? uriOf(location) : location);
  return {
    ...spark,
    application: locate(spark.application ?? ''),
    ...listsOf(job).forSubmit,
    args: spark.args?.map(literal),
  };
}

interface KubernetesLaunch extends JobData {
  args: string[];
  texts: Record<string, string>;
}

/** All that is created for a job. `data` names the ConfigMap and the Secret. */
export function kubernetesLaunch(job: Job, target: SparkSubmitTarget, data: string): KubernetesLaunch {
  const cluster = asKubernetes(target);
  const spark = withLocations(job, tagged(job.spark ?? {}, job.owner));
  const templates = ROLES.map((role) => [role, templateOf(job, cluster, role, data)] as const);
  const ours: [string, string | undefined][] = [
    ...templates.flatMap(([role, pod]) => confOf(role, pod)),
    [NAMESPACE, cluster.options.namespace],
    [CONTEXT, cluster.options.context],
    ['spark.kubernetes.driver.pod.name', job.key],
    ['spark.kubernetes.submission.waitAppCompletion', 'false'],
  ];
  const conf = {
    'spark.dynamicAllocation.shuffleTracking.enabled': 'true',
    ...ivyFolder(spark),
    ...spark.conf,
    ...Object.fromEntries(ours.filter((entry): entry is [string, string] => entry[1] !== undefined)),
  };
  return {
    args: sparkArguments({ ...spark, conf }, identityOf(target), 'cluster'),
    texts: Object.fromEntries(templates.map(([role, pod]) => [templateFile(role), JSON.stringify(pod)])),
    configMap: configMapOf(job, data, mountable(job)),
    secret: secretOf(job, cluster, data),
  };
}

export function planOnKubernetes(job: Job, target: SparkSubmitTarget): object {
  const { args, texts, ...objects } = kubernetesLaunch(job, target, dataName(job.key));
  const files = Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, JSON.parse(text) as object]));
  return { argv: [binaryOf(target), ...args], files, ...objects };
}

export function checkOnKubernetes(step: Step, options: SparkSubmitOptions, facts: StepFacts): Problem[] {
  const { spark = {} } = step;
  const cluster = clusterOf(options);
  const templates = Object.fromEntries(ROLES.map((role) => [`spark.kubernetes.${role}.podTemplateFile`, undefined]));
  const watched = {
    'spark.kubernetes.driver.pod.name': undefined,
    'spark.kubernetes.submission.waitAppCompletion': 'false',
  };
  const problems = [
    // The image may be in spark-defaults.conf.
    ...checkPods({ ...step, spark: { ...spark, supervise: undefined } }, { image: 'any', ...cluster }),
    ...checkSizedBySpark(step),
    ...checkReferences(step, cluster, true),
    ...checkRenamedFiles(step),
    ...(facts.shippedBytes > CONFIG_MAP_BYTES ? checkUploaded(spark) : []),
    ...checkFixed(spark, templates, 'Sparkwright writes the templates; give yours as "kubernetes: { podTemplate }"'),
    ...checkFixed(spark, watched, "is set by Sparkwright, which watches the driver's pod"),
    ...checkFixed(
      spark,
      { [NAMESPACE]: cluster.namespace, [CONTEXT]: cluster.context },
      "belongs to the target, in the worker's file",
    ),
  ];
  if (facts.shippedBytes <= CONFIG_MAP_BYTES || spark.conf?.[UPLOAD_PATH]) return problems;
  const sizes = `${formatBytes(facts.shippedBytes)}, and only ${formatBytes(CONFIG_MAP_BYTES)} can travel in a ConfigMap`;
  return [...problems, { path: ['spark'], atKey: true, message: `its files come to ${sizes}; set ${UPLOAD_PATH}` }];
}
