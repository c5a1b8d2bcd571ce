// The keys that put real Spark in the place of a target's stand-in. clusters/ has those of YARN and the standalone master.
import { SMALL_SPARK, SPARK_SUBMIT } from './clusters/test-bed.js';
import { SPARK_IMAGE } from './docker.js';
import { cluster } from './kubernetes/kube.js';
import { sparkKubernetesTarget } from './kubernetes/targets.js';
import { QUICK_JVM } from './quick-jvm.js';

export const REAL_DOCKER = { image: SPARK_IMAGE, binary: undefined, network: 'bridge', master: 'local[1]' };

/** For the emulator's runner, in `setUp` of a Dataproc target. */
export const REAL_DATAPROC = { runner: { command: 'spark-submit' } };

/** On a step, it has the stand-in operator run the real spark-submit. */
export const THROUGH_SPARK_SUBMIT = { annotations: { 'stand-in': 'spark' } };

export const REAL_PODS = {
  podTemplate: undefined,
  image: SPARK_IMAGE,
  serviceAccount: 'spark',
  resources: { requests: { cpu: '100m' } },
};

export const ONE_SMALL_EXECUTOR = { driverMemory: '512m', executorMemory: '512m', numExecutors: 1 };

export function realSparkKubernetes(s) {
  const conf = {
    ...SMALL_SPARK.conf,
    // The test bed has no DNS.
    'spark.kubernetes.driver.master': 'https://10.96.0.1:443',
    'spark.kubernetes.executor.useDriverPodIP': true,
    'spark.executor.extraJavaOptions': QUICK_JVM,
  };
  return {
    binary: SPARK_SUBMIT,
    env: { NO_PROXY: cluster().host },
    kubernetes: { ...sparkKubernetesTarget.definition(s).kubernetes, ...REAL_PODS },
    spark: { ...SMALL_SPARK, ...ONE_SMALL_EXECUTOR, deployMode: 'cluster', conf },
  };
}
