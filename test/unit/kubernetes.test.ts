// What `validate` and `plan` make of steps on Kubernetes.
import { describe, test as base } from 'vitest';
import { Mirror } from '../../src/backends/platforms/kubernetes/cluster/mirror.js';
import { podState } from '../../src/backends/platforms/kubernetes/cluster/pod-state.js';
import { labelValue } from '../../src/backends/platforms/kubernetes/labels.js';
import { folderFixture } from '../harness/folder.js';
import { numbered, planOn } from '../harness/plan.js';

const test = base.extend({ f: folderFixture });
const TARGET = { type: 'kubernetes', namespace: 'spark', image: 'spark', serviceAccount: 'spark' };

async function plan(f, steps, target) {
  const result = await planOn(f, { ...TARGET, ...target }, steps);
  return result.steps ?? result.lines;
}

const spark = (options, fields) => ({ spark: { application: 'job.py', ...options }, ...fields });
const conf = (key, value) => spark({ conf: { [`spark.kubernetes.${key}`]: value } });
const pod = (spec) => spark({}, { kubernetes: { executor: { podTemplate: { spec } } } });
const container = (fields) => pod({ containers: [{ name: 'spark', ...fields }] });
const manifest = (spec) => ({
  manifest: { apiVersion: 'sparkoperator.k8s.io/v1beta2', kind: 'SparkApplication', spec },
});

/** Each step, and the grant that it needs. */
const ASKING = [
  [spark({}, { kubernetes: { serviceAccount: 'admin' } }), 'serviceAccounts'],
  [pod({ serviceAccount: 'admin' }), 'serviceAccounts'],
  [conf('authenticate.executor.serviceAccountName', 'admin'), 'serviceAccounts'],
  [
    spark({ driverJavaOptions: '"-Dspark.kubernetes.authenticate.driver.serviceAccountName=admin"' }),
    'serviceAccounts',
  ],
  [pod({ volumes: [{ name: 'v', hostPath: { path: '/data/in' } }] }), 'hostPaths'],
  [conf('executor.volumes.hostPath.v.options.path', '/data'), 'hostPaths'],
  [pod({ volumes: [{ name: 'v', projected: { sources: [{ secret: { name: 'db' } }] } }] }), 'secrets'],
  [container({ envFrom: [{ secretRef: { name: 'db' } }] }), 'secrets'],
  [conf('driver.secretKeyRef.A', 'db:key'), 'secrets'],
  [conf('executor.secrets.db', '/mnt'), 'secrets'],
  [pod({ volumes: [{ name: 'v', persistentVolumeClaim: { claimName: 'lake' } }] }), 'volumeClaims'],
  [pod({ volumes: [{ name: 'v', nfs: { server: 'a', path: '/' } }] }), 'volumeTypes'],
  [pod({ priorityClassName: 'high' }), 'priorityClasses'],
  [spark({}, { kubernetes: { hostNetwork: true } }), 'hostNetwork'],
  [pod({ hostPID: true }), 'privileged'],
  [pod({ securityContext: { runAsUser: 0 } }), 'privileged'],
  [pod({ initContainers: [{ name: 'i', securityContext: { privileged: true } }] }), 'privileged'],
  [container({ securityContext: { capabilities: { add: ['SYS_ADMIN'] } } }), 'privileged'],
];
const ALLOW = {
  ...{ serviceAccounts: ['admin'], hostPaths: ['/data'], secrets: ['*'], volumeClaims: ['lake'], volumeTypes: ['nfs'] },
  ...{ priorityClasses: ['high'], hostNetwork: true, privileged: true },
};

describe.concurrent("a target's grants", () => {
  test('refuse each way of asking, and allow it once granted', async ({ f, expect }) => {
    const steps = numbered(ASKING.map(([step]) => step));
    const refusals = ASKING.map(([, grant], index) => expect.stringMatching(`steps.s${index}\\..*"allow.${grant}"`));
    expect(await plan(f, steps)).toEqual(refusals);
    expect(Object.keys(await plan(f, steps, { allow: ALLOW }))).toHaveLength(ASKING.length);
  });

  test("never cover a path beside a granted one, or what is the target's own", async ({ f, expect }) => {
    const steps = [
      ...['/data/../etc', '/database', '/'].map((path) => pod({ volumes: [{ name: 'v', hostPath: { path } }] })),
      ...['namespace', 'executor.podTemplateFile', 'driver.pod.name', 'executor.label.sparkwright.key'].map((key) =>
        conf(key, 'x'),
      ),
      spark({}, { kubernetes: { volumeMounts: [{ name: 'lake', mountPath: '/writable' }] } }),
      pod({ containers: [{ name: 'agent', command: ['sh'] }] }),
    ];
    const podTemplate = {
      spec: { containers: [{ name: 'agent' }], volumes: [{ name: 'lake', hostPath: { path: '/lake' } }] },
    };
    const refusals = steps.map((_step, index) =>
      expect.stringMatching(`steps.s${index}\\..*(allow.hostPaths|the target)`),
    );
    expect(await plan(f, numbered(steps), { allow: ALLOW, podTemplate })).toEqual(refusals);
  });

  test("are not needed for the target's own defaults, or to be stricter", async ({ f, expect }) => {
    const securityContext = { runAsUser: 185, readOnlyRootFilesystem: false, capabilities: { drop: ['ALL'] } };
    const steps = [container({ securityContext }), conf('authenticate.driver.serviceAccountName', 'spark')];
    const defaults = { spark: { conf: { 'spark.kubernetes.executor.secrets.db': '/mnt' } } };
    expect(Object.keys(await plan(f, numbered(steps), defaults))).toHaveLength(2);
  });

  test("hold for a manifest, whose problems are placed in the manifest's file", async ({ f, expect }) => {
    f.write(
      'app.yaml',
      `apiVersion: sparkoperator.k8s.io/v1beta2
kind: SparkApplication
metadata: { namespace: other }
spec:
  driver: { serviceAccount: admin, secrets: [{ name: db, path: /db }] }
  volumes: [{ name: root, hostPath: { path: / } }]
  arguments: ["{{ dz }}"]
`,
    );
    expect(
      await plan(f, { job: { manifest: 'app.yaml' }, lost: { manifest: 'absent.yaml' } }, { type: 'spark-operator' }),
    ).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/^app.yaml:3:24: metadata.namespace: the target's namespace is "spark"/),
        expect.stringMatching(/^app.yaml:5:29: spec.driver.serviceAccount: asks for the service account "admin"/),
        expect.stringMatching(/^app.yaml:5:\d+: .*the Secret "db"/),
        expect.stringMatching(/^app.yaml:6:\d+: .*the host path "\/"/),
        expect.stringMatching(/^app.yaml:7:\d+: .*unknown name "dz"/),
        expect.stringMatching(/^p.yaml.*steps.lost.manifest: absent.yaml: no such file/),
      ]),
    );
  });
});

describe.concurrent('a plan', () => {
  test("sizes the driver with Spark's overhead", async ({ f, expect }) => {
    const steps = await plan(f, {
      python: spark({ driverMemory: '4g', driverCores: 2 }),
      jvm: spark({ application: '/a.jar', driverMemory: '10g' }),
      small: spark({ application: '/a.jar', driverMemory: '512m' }),
      stated: spark({
        conf: {
          'spark.driver.memory': '2g',
          'spark.driver.memoryOverhead': '1g',
          'spark.kubernetes.driver.request.cores': '500m',
        },
      }),
    });
    const sizes = Object.values(steps).map(({ request }) => request.pod.spec.containers[0].resources);
    const size = (cpu, memory) => ({ requests: { cpu, memory }, limits: { memory } });
    expect(sizes).toEqual([size('2', '5734Mi'), size('1', '11264Mi'), size('1', '896Mi'), size('500m', '3072Mi')]);
  });

  test("lays the step's pod options over the target's, for each role, and holds no secret", async ({ f, expect }) => {
    const kubernetes = {
      labels: { day: '{{ 1 + 1 }}' },
      tolerations: [{ key: 'b' }],
      executor: { nodeSelector: { pool: 'spot' } },
    };
    const target = {
      nodeSelector: { pool: 'steady' },
      tolerations: [{ key: 'a' }],
      imagePullSecrets: ['pull'],
      hostNetwork: true,
    };
    const { job } = await plan(
      f,
      { job: spark({ packages: ['a:b:1'] }, { kubernetes, env: { KEY: { secret: 'key' } } }) },
      target,
    );
    const common = {
      tolerations: [{ key: 'a' }, { key: 'b' }],
      imagePullSecrets: [{ name: 'pull' }],
      hostNetwork: true,
      serviceAccountName: 'spark',
    };
    const expected = (pool) => ({ metadata: { labels: { day: '2' } }, spec: { ...common, nodeSelector: { pool } } });
    expect(job.request.pod).toMatchObject(expected('steady'));
    expect(JSON.parse(job.request.configMap.data['executor.json'])).toMatchObject(expected('spot'));
    expect(job.request.pod.spec.containers[0].args).toContain('spark.jars.ivy=/tmp/.ivy2');
    expect(job.request.secret.stringData).toEqual({ KEY: '<secret key>' });
  });

  test("gives each role of a manifest the target's image and account, unless it names its own", async ({
    f,
    expect,
  }) => {
    f.write(
      'app.yaml',
      manifest({
        driver: { sidecars: [{ name: 'a', image: 'a' }] },
        executor: { image: 'own:{{SPARK_VERSION}}', serviceAccount: 'spark', deleteOnTermination: 'TRUE' },
      }).manifest,
    );
    const { job } = await plan(
      f,
      { job: { manifest: 'app.yaml' } },
      { type: 'spark-operator', nodeSelector: { pool: 'a' } },
    );
    expect(job.request.application.spec).toMatchObject({
      driver: { image: 'spark', serviceAccount: 'spark' },
      executor: { image: 'own:{{SPARK_VERSION}}', deleteOnTermination: true },
      sparkConf: { 'spark.kubernetes.executor.node.selector.pool': 'a' },
    });
  });

  test('refuses what a target cannot honour, and a malformed template', async ({ f, expect }) => {
    const steps = [
      manifest({}),
      container({ volumeMounts: { name: 'a' } }),
      container({ resources: null }),
      spark({}, { env: { POD_IP: 1 } }),
    ];
    const causes = ['runs no manifest step', 'expected a list', 'expected a map', 'is set by Sparkwright'];
    expect(await plan(f, numbered(steps))).toEqual(causes.map((cause) => expect.stringContaining(cause)));
  });
});

test('names that differ give valid labels that differ', ({ expect }) => {
  const values = ['a', 'A', 'a_', '_a', '日', '本', 'x'.repeat(64), 'x'.repeat(65), 'a b', 'a-b'].map(labelValue);
  expect(new Set(values).size).toBe(values.length);
  expect(values.filter((value) => !/^[a-z0-9]([\w.-]{0,61}[a-z0-9])?$/i.test(value))).toEqual([]);
});

test.for([
  [
    { phase: 'Failed', reason: 'Evicted', message: 'The node was low on resource: memory.' },
    { kind: 'failed', disrupted: true },
  ],
  [
    { phase: 'Failed', reason: 'OutOfcpu' },
    { kind: 'failed', disrupted: true },
  ],
  [
    {
      phase: 'Failed',
      reason: 'Evicted',
      message: 'Pod ephemeral local storage usage exceeds the total limit of containers 1Gi.',
    },
    { kind: 'failed', disrupted: undefined },
  ],
  [
    { containerStatuses: [{ name: 'spark', state: { terminated: { exitCode: 137, reason: 'OOMKilled' } } }] },
    { cause: 'out of memory at the limit of 1Gi; exit code 137, SIGKILL' },
  ],
])('a pod with the status %j', ([status, state], { expect }) => {
  const spec = { containers: [{ name: 'spark', resources: { limits: { memory: '1Gi' } } }] };
  expect(podState({ object: { spec, status }, isGone: false }, 'spark')).toMatchObject(state);
});

test.for([
  ['in order', [0, 1]],
  ['out of order', [1, 0]],
])('exit code 0 in answer to a delete is no success, with its events %s', ([, order], { expect }) => {
  const version = (resourceVersion, deletionTimestamp, deletionGracePeriodSeconds, state) => ({
    metadata: { name: 'job', uid: 'u', resourceVersion, deletionTimestamp, deletionGracePeriodSeconds },
    status: { containerStatuses: [{ name: 'spark', state }] },
  });
  const versions = [
    version('1', '2024-01-01T00:00:30Z', 30, { running: {} }),
    version('2', '2024-01-01T00:00:02Z', 0, { terminated: { exitCode: 0, finishedAt: '2024-01-01T00:00:01Z' } }),
  ];
  const mirror = new Mirror();
  for (const index of order) mirror.learn(versions[index]);
  expect(podState(mirror.peek('job'), 'spark')).toMatchObject({ kind: 'failed', cause: 'the pod was deleted' });
});
