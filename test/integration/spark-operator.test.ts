// The `spark-operator` target's own behaviour, on a real API server with a stand-in for the operators.
import { describe } from 'vitest';
import { stringify } from 'yaml';
import { behindProxy } from '../harness/kubernetes/fixtures.js';
import { APACHE, KUBEFLOW } from '../harness/kubernetes/kube.js';
import { setStatus } from '../harness/kubernetes/stand-in-operator.js';
import { objectsOf, operatorTarget } from '../harness/kubernetes/targets.js';
import { testOn, until } from '../harness/scenario.js';

const test = testOn(operatorTarget);

function manifestOf(apiVersion, labels) {
  const container = { name: 'driver', imagePullPolicy: 'Never', command: ['sh', '-c', 'echo "$0 $* $KEY $PLAIN"'] };
  const template = { spec: { containers: [container] } };
  const args = ['{{ ds }}', '{{ params.text }}'];
  const spec =
    apiVersion === KUBEFLOW
      ? {
          ...{ type: 'Python', sparkVersion: '4.0.1', mainApplicationFile: 'local:///job.py', arguments: args },
          ...{ restartPolicy: { type: 'Always' }, timeToLiveSeconds: 1 },
          ...{ driver: { template }, executor: { instances: '{{ 1 + 1 }}' } },
        }
      : { pyFiles: 'local:///job.py', driverArgs: args, driverSpec: { podTemplateSpec: template } };
  return { apiVersion, kind: 'SparkApplication', metadata: { name: 'theirs-{{ ds }}', labels }, spec };
}

const kubeflow = (state, errorMessage, executionAttempts = 1) => ({
  applicationState: { state, errorMessage },
  driverInfo: {},
  executionAttempts,
});
const apache = (currentStateSummary, ...history) => ({
  currentState: { currentStateSummary },
  stateTransitionHistory: { ...history.map((state) => ({ currentStateSummary: state, message: 'details' })) },
});

/** The statuses that an application goes through, and the step's end. */
const COURSES = {
  [KUBEFLOW]: [
    [['SUBMITTED', 'RUNNING', 'UNKNOWN', 'SUCCEEDING', 'COMPLETED'].map((state) => kubeflow(state)), undefined],
    [
      [kubeflow('SUSPENDED', '', 0), kubeflow('RESUMING', '', 0), kubeflow('FROM_THE_FUTURE'), kubeflow('COMPLETED')],
      undefined,
    ],
    [[kubeflow('FAILING'), kubeflow('FAILED', 'no luck')], 'the application failed: no luck'],
    [
      [kubeflow('SUBMISSION_FAILED', 'bad jar\n\tat Main.main(Main.java:1)')],
      'could not submit the application: bad jar',
    ],
    ...['INVALIDATING', 'PENDING_RERUN', 'SUSPENDING'].map((state) => [
      [kubeflow(state)],
      `(${state}), and the operator would run it again`,
    ]),
    [[kubeflow('RUNNING', '', 2)], 'would run it again'],
  ],
  [APACHE]: [
    [
      [
        ...['Submitted', 'DriverRequested', 'DriverStarted', 'DriverReady', 'RunningHealthy'].map((state) =>
          apache(state),
        ),
        apache('Succeeded'),
      ],
      undefined,
    ],
    [
      [apache('InitializedBelowThresholdExecutors'), apache('ResourceReleased', 'RunningHealthy', 'Succeeded')],
      undefined,
    ],
    [[apache('ResourceReleased', 'Failed')], 'the application failed: details'],
    [[apache('TerminatedWithoutReleaseResources', 'SchedulingFailure')], 'could not create the driver: details'],
    [[apache('ResourceReleased', 'DriverEvicted')], 'the driver was evicted'],
    [[apache('ResourceReleased')], 'ended with no outcome'],
    ...['DriverStart', 'DriverReady', 'ExecutorsStart'].map((what) => [
      [apache(`${what}TimedOut`)],
      'time that the operator allows',
    ]),
    [[apache('ScheduledToRestart')], 'would run it again'],
  ],
};

describe.concurrent('a spark-operator target', () => {
  for (const version of [KUBEFLOW, APACHE]) {
    test(`runs a team's manifest of ${version}, rendered as data, with its log and secrets`, async ({ s, expect }) => {
      s.configure({ secrets: { key: { env: 'KEY' } } });
      s.write('app.yaml', stringify(manifestOf(version)));
      await s.worker({ env: { KEY: 'swordfish' } });
      const job = { manifest: 'app.yaml', env: { KEY: { secret: 'key' }, PLAIN: '{{ ds_nodash }}' } };
      const run = await s.run({ job }, { date: '2024-03-01', params: { text: '"], hostNetwork: true #' } });
      expect((await run.result()).status).toBe('succeeded');
      await s.nothingLeft();
      expect(await s.logs(run)).toEqual(['/job.py 2024-03-01 "], hostNetwork: true # *** 20240301']);
    });

    test(`maps every state of ${version}`, async ({ s, expect }) => {
      await s.worker();
      const step = { manifest: manifestOf(version, { 'stand-in': 'idle' }), disruptionRetries: 0 };
      const steps = Object.fromEntries(COURSES[version].map((_course, index) => [`s${index}`, step]));
      const run = await s.run(steps, { params: { text: '' } });
      const ends = COURSES[version].map(async ([statuses], index) => {
        const name = `s${index}`;
        const { jobId } = await s.stepWhere(run, (found) => found.detail?.includes('has not taken up'), name);
        const application = await until(name, async () =>
          (await objectsOf(s, 'sparkapplications', version)).find(({ metadata }) => metadata.name === jobId),
        );
        for (const status of statuses) await setStatus(application, status);
        return application.spec;
      });
      const [spec] = await Promise.all(ends);
      const expected = COURSES[version].map(([, cause]) => (cause ? expect.stringContaining(cause) : 'succeeded'));
      expect(Object.values((await run.result()).steps).map(({ status, error }) => error?.message ?? status)).toEqual(
        expected,
      );
      expect(spec.restartPolicy?.type ?? spec.applicationTolerations.restartConfig.restartPolicy).toBe('Never');
      expect(spec.timeToLiveSeconds).toBeUndefined();
      await s.nothingLeft();
    });
  }

  test('every option of a spark step gives a manifest that the API server takes', async ({ s, expect }) => {
    await s.worker();
    const spark = {
      ...{ application: '/opt/app.jar', mainClass: 'Main', name: 'all', args: ['1'], conf: { 'spark.a': 1 } },
      ...{ jars: ['s3a://b/a.jar'], pyFiles: ['/a.py'], files: ['s3a://b/a.txt'], archives: ['/a.zip#a'] },
      ...{ packages: ['a:b:1'], excludePackages: ['a:c'], repositories: ['https://example.com'] },
      ...{
        driverMemory: '2g',
        driverCores: 2,
        driverJavaOptions: '-Xss1m',
        driverClassPath: '/c',
        driverLibraryPath: '/l',
      },
      ...{ executorMemory: '3g', executorCores: 3, numExecutors: 4 },
    };
    const terms = [{ matchExpressions: [{ key: 'zone', operator: 'In', values: [1] }] }];
    const kubernetes = {
      ...{
        labels: { team: 'a' },
        annotations: { note: 'b' },
        nodeSelector: { disk: 'none' },
        imagePullSecrets: ['pull'],
      },
      tolerations: [{ key: 'spot', operator: 'Exists' }],
      affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms: terms } } },
      executor: { resources: { limits: { cpu: '3' } }, volumes: [{ name: 'scratch', emptyDir: {} }] },
    };
    const run = await s.run({ job: { spark, kubernetes } });
    await s.stepWhere(run, (step) => step.detail?.includes('unschedulable'));
    const [{ spec }] = await objectsOf(s, 'sparkapplications', KUBEFLOW);
    expect(spec).toMatchObject({
      ...{
        type: 'Scala',
        mode: 'cluster',
        mainApplicationFile: 'local:///opt/app.jar',
        deps: { files: ['s3a://b/a.txt'] },
      },
      driver: { cores: 2, memory: '2g', javaOptions: '-Xss1m', labels: { team: 'a' } },
      executor: { instances: 4, cores: 3, memory: '3g', coreRequest: '10m', coreLimit: '3' },
    });
  });
});

const holdUntil = (proxy, pattern, isDue) =>
  proxy.on(pattern, async ({ forward, relay }) => relay(await until(`the turn of ${pattern}`, isDue).then(forward)));

test.concurrent('a worker that wakes leaves its application to the one that has adopted it', async ({ s, expect }) => {
  s.takeOverSoon();
  const proxy = await behindProxy(s);
  const hold = (pattern, gate) => holdUntil(proxy, pattern, () => s.has(gate));
  const [preparing, starting] = [hold(/^POST .*configmaps/, 'woken'), hold(/^POST .*secrets/, 'gone')];
  const stalled = await s.worker({ willStall: true });
  const run = await s.runJob('true');
  await until('the application', () => preparing.hits);
  stalled.signal('SIGSTOP');
  await s.worker();
  await until('the adoption', () => starting.hits);
  stalled.signal('SIGCONT');
  s.write('woken');
  await stalled.stop();
  s.write('gone');
  expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
  expect(s.ledger).toHaveLength(1);
});

test.concurrent('a worker that comes too late to adopt an application creates another', async ({ s, expect }) => {
  s.takeOverSoon();
  const proxy = await behindProxy(s);
  const preparing = holdUntil(proxy, /^POST .*configmaps/, () => s.has('woken'));
  const stalled = await s.worker({ willStall: true });
  const run = await s.runJob('true');
  await until('the application', () => preparing.hits);
  stalled.signal('SIGSTOP');
  // The stalled worker's claim comes first, and its delete comes once the other has gone on.
  const from = proxy.seen.length;
  const count = (pattern) => proxy.seen.slice(from).filter(({ line }) => pattern.test(line)).length;
  const hasGoneOn = () => count(/^GET .*sparkapplications\/sw-/) > 1 || count(/^POST .*secrets/) > 1;
  const deleting = holdUntil(proxy, /^DELETE .*sparkapplications/, hasGoneOn);
  const claiming = holdUntil(proxy, /^POST .*configmaps/, () => deleting.hits);
  await s.worker();
  await until('the late claim', () => claiming.hits);
  stalled.signal('SIGCONT');
  s.write('woken');
  expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
  expect(s.ledger).toHaveLength(1);
});
