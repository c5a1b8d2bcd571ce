// Real Spark on Kubernetes, from the worker image, deployed from deploy/kubernetes with exactly its roles.
import { cpSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { createClient } from '../../src/index.js';
import { DOCKER_HOST, SPARK_IMAGE } from '../harness/docker.js';
import { Folder } from '../harness/folder.js';
import {
  apply,
  cluster,
  isRunning,
  kube,
  KUBECONFIG,
  KUBEFLOW,
  list,
  NO_CLUSTER,
  pathOf,
  TEST_BED,
} from '../harness/kubernetes/kube.js';
import { cleanEnv, ROOT, succeed } from '../harness/process.js';
import { ONE_SMALL_EXECUTOR, THROUGH_SPARK_SUBMIT } from '../harness/real-spark.js';
import { temporalAt, until } from '../harness/scenario.js';

const DEPLOYMENT = `${pathOf('deployments', 'sparkwright', 'apps/v1')}/sparkwright-worker`;
const SLOW_MS = 400_000;
const folder = new Folder();
let client, temporal;

/** Temporal runs on the node, where both the pods and this host reach it. */
async function startTemporal() {
  const args = ['server', 'start-dev', '--ip', '0.0.0.0', '--headless'];
  const readinessProbe = { tcpSocket: { port: 7233 }, periodSeconds: 1 };
  const containers = [{ name: 'temporal', image: 'test/temporal', imagePullPolicy: 'Never', args, readinessProbe }];
  await apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'temporal', namespace: 'default' },
    spec: { hostNetwork: true, containers },
  });
  await until('Temporal', async () => (await list('pods', '', 'default'))[0].status.containerStatuses?.[0].ready);
  return `${cluster().host}:7233`;
}

async function deploy(address) {
  cpSync(`${ROOT}deploy/kubernetes`, folder.path('deploy'), { recursive: true });
  const config = parse(readFileSync(`${ROOT}examples/kubernetes/sparkwright.yaml`, 'utf8'));
  const k8s = { ...config.targets.k8s, image: SPARK_IMAGE };
  const operator = { ...k8s, type: 'spark-operator' };
  const defaults = { ...config, secrets: { word: { env: 'HOME' } }, targets: { k8s, operator } };
  folder.write('deploy/sparkwright.yaml', defaults);
  folder.write(
    'deploy/kustomization.yaml',
    folder.read('deploy/kustomization.yaml').replace(/(TEMPORAL_ADDRESS=)[\w.:-]+/, `$1${address}`),
  );
  for (const document of parseAllDocuments((await succeed(TEST_BED, ['kustomize', folder.path('deploy')])).stdout))
    await apply(document.toJS());
  await rolledOut();
}

function rolledOut() {
  const probe = async () => {
    const { metadata, status } = await kube('GET', DEPLOYMENT);
    const counts = [status.replicas, status.updatedReplicas, status.readyReplicas];
    return status.observedGeneration === metadata.generation && counts.every((count) => count === 2);
  };
  return until('two ready workers', probe, SLOW_MS);
}

const labelOf = (run) => `sparkwright.run=${run.id}`;
const executorsOf = async (run) =>
  (await list('pods', `${labelOf(run)},spark-role=executor`, 'spark')).filter(isRunning);

async function everythingInTheNamespace() {
  const kinds = [['pods'], ['configmaps'], ['secrets'], ['services'], ['sparkapplications', KUBEFLOW]];
  const objects = await Promise.all(kinds.map(([plural, version]) => list(plural, '', 'spark', version)));
  return objects
    .flat()
    .map(({ metadata }) => metadata.name)
    .filter((name) => name !== 'kube-root-ca.crt');
}

function pyspark(name, body, { spark, ...fields } = {}) {
  const header = 'import json, os, time\nfrom pyspark import SparkFiles\nfrom pyspark.sql import SparkSession';
  folder.write(`${name}.py`, `${header}\nsc = SparkSession.builder.getOrCreate().sparkContext\n${body}`);
  const kubernetes = { resources: { requests: { cpu: '50m' } }, ...fields.kubernetes };
  const job = {
    target: 'k8s',
    spark: { application: `${name}.py`, ...ONE_SMALL_EXECUTOR, ...spark },
    ...fields,
    kubernetes,
  };
  return client.start({ name, steps: { job } }, { directory: folder.dir });
}

async function logOf(run, step) {
  const lines = [];
  for await (const line of run.logs(step)) lines.push(line);
  return lines.join('\n');
}

describe.skipIf(!KUBECONFIG || !DOCKER_HOST)(
  `a worker in the cluster${KUBECONFIG ? '' : ` (${NO_CLUSTER})`}`,
  { timeout: 900_000 },
  () => {
    beforeAll(async () => {
      const image = 'sparkwright-worker:0.1.0';
      const build = [
        'build',
        '--quiet',
        '--network',
        'host',
        '--build-arg',
        'NODE_IMAGE=test/node',
        '--tag',
        image,
        ROOT,
      ];
      await succeed('/usr/bin/docker', build, { env: cleanEnv({ DOCKER_HOST }) });
      await succeed(TEST_BED, ['load', image, 'test/temporal']);
      const address = await startTemporal();
      await deploy(address);
      temporal = temporalAt(address);
      client = createClient({ address, namespace: 'default', taskQueue: 'sparkwright', onNotice: () => undefined });
    }, 900_000);

    afterAll(async () => {
      await client?.close();
      await temporal?.connection.close();
      const paths = ['spark', 'sparkwright', 'default/pods/temporal'].map((name) => `/api/v1/namespaces/${name}`);
      for (const path of paths) await kube('DELETE', path);
      for (const path of paths) await until(`${path} to go`, async () => !(await kube('GET', path)));
      folder.remove();
    }, SLOW_MS);

    test('passes doctor', async () => {
      const { metadata, spec } = (await kube('GET', DEPLOYMENT)).spec.template;
      const [{ image, envFrom, securityContext, volumeMounts }] = spec.containers;
      const containers = [{ name: 'doctor', args: ['doctor'], image, envFrom, securityContext, volumeMounts }];
      const pod = {
        metadata: { ...metadata, labels: {}, name: 'doctor' },
        spec: { ...spec, containers, restartPolicy: 'Never' },
      };
      const path = pathOf('pods', 'sparkwright');
      await kube('POST', path, pod);
      const { exitCode } = await until(
        'doctor',
        async () => (await kube('GET', `${path}/doctor`)).status.containerStatuses?.[0].state.terminated,
      );
      const report = await kube('GET', `${path}/doctor/log`);
      expect([exitCode, report]).toEqual([
        0,
        expect.stringMatching(/"spark" has the permissions[^]*defines SparkApplication/),
      ]);
    });

    test('runs examples/kubernetes on six executors, once, through a rolling restart', async () => {
      const run = await client.start(`${ROOT}examples/kubernetes/pipeline.yaml`, { target: 'k8s' });
      await until('the driver', async () => (await run.status()).steps.count.lastLine, SLOW_MS);
      const [driver] = await list('pods', `${labelOf(run)},spark-role=driver`, 'spark');
      const workers = async () =>
        (await list('pods', 'app.kubernetes.io/name', 'sparkwright')).map(({ metadata }) => metadata.name);
      const before = await workers();
      // The driver is frozen, so that the restart is sure to fall within the job.
      const signal = (name) =>
        succeed(TEST_BED, ['signal', name, driver.status.containerStatuses[0].containerID.replace(/.*\//, '')]);
      await signal('STOP');
      await kube('PATCH', DEPLOYMENT, { spec: { template: { metadata: { annotations: { restarted: 'yes' } } } } });
      await rolledOut();
      await until('the old workers to go', async () => !(await workers()).some((name) => before.includes(name)));
      await signal('CONT');

      const executors = await until(
        'six executors',
        async () => (await executorsOf(run)).length === 6 && executorsOf(run),
        SLOW_MS,
      );
      expect(executors.map(({ metadata }) => metadata.ownerReferences[0].uid)).toEqual(
        Array(6).fill(driver.metadata.uid),
      );
      expect(driver.spec.containers[0].resources).toEqual({
        requests: { cpu: '100m', memory: '1433Mi' },
        limits: { memory: '1433Mi' },
      });
      const { count } = (await run.result()).steps;
      expect(count).toMatchObject({
        status: 'succeeded',
        attempts: 1,
        jobId: driver.metadata.name,
        outputs: { primes: 148_933, hosts: 6 },
      });
      await expect.poll(everythingInTheNamespace).toEqual([]);
      expect(await logOf(run, 'count')).not.toMatch(/forbidden/i);
    });

    test('leaves nothing after a timeout, a failure, a cancel or a terminate', async () => {
      const busy =
        'sc.parallelize([1]).count()\nprint("busy", flush=True)\nsc.parallelize([999], 1).foreach(time.sleep)';
      const withExecutor = async (starting) => {
        const run = await starting;
        await until('an executor', async () => (await executorsOf(run)).length, SLOW_MS);
        return run;
      };
      // The cluster's workers are on the real clock. On a slow day the timeout comes before any executor, and is doubled.
      const timingOut = async (seconds) => {
        const run = await pyspark(`late${seconds}`, busy, { timeout: `${seconds}s` });
        const hasEnded = async () => (await run.status()).endedAt && 'ended';
        const first = await until('an executor', async () => (await executorsOf(run)).length || hasEnded(), SLOW_MS);
        if (first !== 'ended') return [run, seconds];
        if (seconds >= 300) throw new Error(`no executor came within ${seconds} s`);
        return timingOut(2 * seconds);
      };
      const [late, seconds] = await timingOut(75);
      const failed = await pyspark('failed', 'sc.parallelize([1]).count()\nraise ValueError("no rows")');
      const [cancelled, terminated] = await Promise.all(
        ['cancelled', 'terminated'].map((name) => withExecutor(pyspark(name, busy))),
      );
      await cancelled.cancel();
      await temporal.workflow.getHandle(terminated.id).terminate();
      const errors = await Promise.all([late, failed].map(async (run) => (await run.result()).steps.job.error.message));
      expect(errors.map((error) => error.split('\n')[0])).toEqual([
        `Step "job" failed: timed out after ${seconds}s`,
        'Step "job" failed: ValueError: no rows (exit code 1)',
      ]);
      expect((await cancelled.result()).steps.job).toMatchObject({ status: 'cancelled' });
      await expect.poll(everythingInTheNamespace).toEqual([]);
    });

    test.concurrent('with dynamic allocation, executors come and go', async ({ expect }) => {
      const conf = {
        'spark.dynamicAllocation.enabled': true,
        'spark.dynamicAllocation.maxExecutors': 2,
        'spark.dynamicAllocation.executorIdleTimeout': '2s',
        'spark.dynamicAllocation.shuffleTracking.timeout': '2s',
      };
      const body = `import threading
slow = sc.parallelize(range(2000), 2000).map(lambda n: (time.sleep(0.3), n)).reduceByKey(max, 1)
threading.Thread(target=slow.count, daemon=True).start()
while len(sc._jsc.sc().statusTracker().getExecutorInfos()) < 3: time.sleep(0.2)
sc.cancelAllJobs()
time.sleep(999)`;
      const run = await pyspark('elastic', body, { spark: { conf, numExecutors: 0 } });
      await until('two executors', async () => (await executorsOf(run)).length === 2, SLOW_MS);
      await until(
        'no executor',
        async () => !(await list('pods', `${labelOf(run)},spark-role=executor`, 'spark')).length,
        SLOW_MS,
      );
      expect((await run.status()).steps.job).toMatchObject({ status: 'running', tasks: { total: expect.any(Number) } });
      expect(await logOf(run, 'job')).not.toMatch(/forbidden/i);
      await run.cancel();
      await run.result();
    });

    for (const target of ['k8s', 'operator']) {
      test.concurrent(`files, variables and secrets reach driver and executor on ${target}`, async ({ expect }) => {
        folder.write('lib/helper.py', 'NAME = "helper"');
        folder.write('data/note.txt', 'note');
        const body = `def look(_=None):
    import helper
    return [helper.NAME, open(SparkFiles.get("note.txt")).read(), os.environ["PLAIN"], os.environ["WORD"][::-1]]
print("::output::" + json.dumps({"driver": look(), "executor": sc.parallelize([1], 1).map(look).first()}))`;
        const run = await pyspark(`files-${target}`, body, {
          ...{ target, spark: { pyFiles: ['lib/helper.py'], files: ['data/note.txt'] } },
          ...{ env: { PLAIN: '$(POD_IP)', WORD: { secret: 'word' } } },
          kubernetes: THROUGH_SPARK_SUBMIT,
        });
        const seen = ['helper', 'note', '$(POD_IP)', 'edon/emoh/'];
        const { error, outputs } = (await run.result()).steps.job;
        expect([error, outputs]).toEqual([undefined, { driver: seen, executor: seen }]);
      });
    }
  },
);
