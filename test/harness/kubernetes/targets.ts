import { setTimeout as sleep } from 'node:timers/promises';
import { BUSYBOX } from '../docker.js';
import { ROOT, succeed } from '../process.js';
import {
  APACHE,
  cluster,
  isRunning,
  kube,
  KUBECONFIG,
  KUBEFLOW,
  list,
  NAMESPACE,
  NO_CLUSTER,
  pathOf,
  TEST_BED,
} from './kube.js';

const keysOf = (objects) => [
  ...new Set(objects.map(({ metadata }) => metadata.labels['sparkwright.key'] ?? metadata.name)),
];
const selector = (s) => `sparkwright.deployment=${s.name}`;
const namespaceOf = (s) => s.namespace ?? NAMESPACE;
/** A driver that Spark creates has the run's files outside its working directory. */
const mountedPath = (file) => `/sparkwright/${file}`;

export const objectsOf = (s, plural, apiVersion = 'v1') => list(plural, selector(s), namespaceOf(s), apiVersion);

async function existing(s, kinds) {
  const objects = (await Promise.all(kinds.map((kind) => objectsOf(s, ...kind)))).flat();
  // A job's data goes a moment after the job, and is named after it.
  return [...new Set(keysOf(objects).map((name) => name.replace(/-[0-9a-f]{8}$/, '')))];
}

async function remove(path, options) {
  await kube('DELETE', path, options);
  while (await kube('GET', path)) await sleep(100);
}

const common = {
  unavailable: KUBECONFIG ? undefined : NO_CLUSTER,
  options: (s) => ({
    kubeconfig: KUBECONFIG,
    namespace: namespaceOf(s),
    image: BUSYBOX,
    imagePullPolicy: 'IfNotPresent',
    resources: { requests: { cpu: '10m', memory: '16Mi' } },
    volumes: [{ name: 'shared', hostPath: { path: s.dir } }],
    volumeMounts: [{ name: 'shared', mountPath: s.dir }],
    stopTimeout: '1s',
    pollInterval: '3s',
  }),
  running: async (s) => keysOf((await objectsOf(s, 'pods')).filter(isRunning)),
  async deleteLog(s, key) {
    await succeed(TEST_BED, ['inside', 'sh', '-c', 'rm /var/log/pods/*_"$0"*/*/0.log', key]);
  },
  async cleanUp(s) {
    const kinds = [['pods'], ...[KUBEFLOW, APACHE].map((version) => ['sparkapplications', version])];
    for (const [plural, version] of kinds)
      await kube('DELETE', `${pathOf(plural, namespaceOf(s), version)}?labelSelector=${selector(s)}`);
  },
};

const PODS_AND_DATA = [['pods'], ['configmaps'], ['secrets']];

export const kubernetesTarget = {
  ...common,
  name: 'kubernetes',
  definition: (s) => ({ type: 'kubernetes', ...common.options(s), binary: s.path('spark-submit') }),
  existing: (s) => existing(s, PODS_AND_DATA),
  vanish: (s, key) => remove(`${pathOf('pods')}/${key}`),
};

/** The real cluster. A stand-in for spark-submit creates the driver's pod from Sparkwright's template. */
export const sparkKubernetesTarget = {
  ...kubernetesTarget,
  name: 'spark-submit on Kubernetes',
  refusesLargeFiles: 'only 900 KiB can travel in a ConfigMap',
  pathOf: mountedPath,
  definition(s) {
    const { stopTimeout, resources, ...kubernetes } = common.options(s);
    const container = { name: 'spark', command: [s.path('spark-submit')], resources };
    return {
      type: 'spark-submit',
      master: `k8s://${cluster().server}`,
      binary: `${ROOT}test/harness/kubernetes/stand-in-kubernetes-submit.js`,
      stopTimeout,
      spark: { deployMode: 'cluster' },
      kubernetes: { ...kubernetes, podTemplate: { spec: { containers: [container] } } },
    };
  },
};

export const operatorTarget = {
  ...common,
  name: 'spark-operator',
  refusesLargeFiles: 'only 900 KiB can travel through the operator',
  pathOf: mountedPath,
  definition: (s) => ({
    type: 'spark-operator',
    ...common.options(s),
    podTemplate: { spec: { containers: [{ name: 'spark', command: [s.path('spark-submit')] }] } },
  }),
  existing: (s) => existing(s, [...PODS_AND_DATA, ['sparkapplications', KUBEFLOW], ['sparkapplications', APACHE]]),
  async vanish(s, key) {
    await remove(`${pathOf('sparkapplications', NAMESPACE, KUBEFLOW)}/${key}`);
    await remove(`${pathOf('pods')}/${key}-driver`);
  },
};
