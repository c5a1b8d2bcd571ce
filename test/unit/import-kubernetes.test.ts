// What the import makes of pods and SparkApplications.
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { markOf } from '../../src/import/marks.js';
import { connection, imported, task } from '../harness/import.js';

const pod = (args, more = {}) =>
  task(
    'job',
    'KubernetesPodOperator',
    { image: 'tool:1', namespace: 'etl', ...args },
    { base: { do_xcom_push: false }, ...more },
  );
const TARGET = { type: 'kubernetes', namespace: 'etl', stopTimeout: '30s' };

describe('a pod', () => {
  test('with nothing special asks for no grant', async () => {
    const { steps, worker, verdicts } = await imported([
      pod({
        cmds: ['run'],
        arguments: ['{{ ds }}', '$(date)'],
        env_vars: { A: '1' },
        name: 'x',
        service_account_name: 'default',
      }),
    ]);
    expect(steps.job).toMatchObject({
      ...{ target: 'kubernetes_default', env: { A: '1' }, startTimeout: '4m' },
      container: { image: 'tool:1', command: ['run'], args: ['{{ ds }}', '$(date)'] },
    });
    expect(steps.job.kubernetes).toBeUndefined();
    expect(worker.targets.kubernetes_default).toEqual(TARGET);
    expect(verdicts.job).toMatchObject({ lost: [], notes: [] });
  });

  test('has its options, and its target grants just what they need', async () => {
    const volumes = [
      { name: 'lake', persistentVolumeClaim: { claimName: '{{ var.value.claim }}' } },
      { name: 'day', hostPath: { path: '/data/{{ ds }}' } },
    ];
    const { steps, worker, dag } = await imported(
      [
        pod({
          ...{ volumes, volume_mounts: [{ name: 'lake', mountPath: '/lake' }], service_account_name: 'spark' },
          ...{
            container_resources: { limits: { cpu: 1, memory: '1Gi' } },
            image_pull_secrets: 'a,b',
            configmaps: ['cm'],
          },
          ...{
            hostnetwork: true,
            security_context: { run_as_user: 0 },
            labels: { a_b: 'c' },
            priority_class_name: 'high',
          },
          ...{ on_finish_action: 'delete_succeeded_pod', termination_grace_period: 5, startup_timeout_seconds: 30 },
          ...{ schedule_timeout_seconds: 60, skip_on_exit_code: [3] },
          secrets: [
            { deploy_type: 'env', deploy_target: 'db_url', secret: 'db', key: 'url' },
            { deploy_type: 'env', secret: 'all' },
            { deploy_type: 'volume', deploy_target: '/keys', secret: 'keys', items: [] },
          ],
        }),
      ],
      { variables: { claim: 'lake-1' } },
    );
    expect(dag.problems).toEqual([]);
    expect(steps.job).toMatchObject({
      env: { DB_URL: { secret: 'db.url' } },
      startTimeout: '1m30s',
      skipOnExitCode: [3],
    });
    expect(steps.job.kubernetes).toEqual({
      ...{ serviceAccount: 'spark', hostNetwork: true, labels: { a_b: 'c' }, imagePullSecrets: ['a', 'b'] },
      resources: { limits: { cpu: '1', memory: '1Gi' } },
      volumes: [
        { name: 'lake', persistentVolumeClaim: { claimName: '{{ vars.claim }}' } },
        volumes[1],
        { name: 'secret-1', secret: { secretName: 'keys' } },
      ],
      volumeMounts: [
        { name: 'lake', mountPath: '/lake' },
        { name: 'secret-1', mountPath: '/keys', readOnly: true },
      ],
      podTemplate: {
        spec: {
          ...{ dnsPolicy: 'ClusterFirst', securityContext: { runAsUser: 0 }, priorityClassName: 'high' },
          containers: [{ name: 'spark', envFrom: [{ configMapRef: { name: 'cm' } }, { secretRef: { name: 'all' } }] }],
        },
      },
    });
    expect(worker.secrets).toEqual({ 'db.url': { kubernetes: 'db', key: 'url' } });
    expect(worker.targets.kubernetes_default).toEqual({
      ...{ ...TARGET, keepPods: 'on-failure', stopTimeout: '5s' },
      allow: {
        ...{ hostNetwork: true, privileged: true, hostPaths: ['/data'], priorityClasses: ['high'] },
        ...{ secrets: ['all', 'keys'], serviceAccounts: ['spark'], volumeClaims: ['lake-1'] },
      },
    });
  });

  test('is its template, then its full spec, then its arguments', async () => {
    const main = {
      name: 'base',
      image: 'old',
      args: ['{{ ds }}'],
      env: [
        { name: 'A', value: 'file' },
        { name: 'B', value: 'file' },
      ],
    };
    const template = {
      metadata: { name: 'x', namespace: 'team', labels: { a: 'file' }, finalizers: ['f'] },
      spec: { nodeSelector: { pool: 'file' }, containers: [main, { name: 'proxy', image: 'proxy' }] },
    };
    const { steps, worker, verdicts } = await imported(
      [
        pod({
          ...{
            namespace: null,
            pod_template_file: '/opt/airflow/dags/pod.yaml',
            env_vars: [{ name: 'B', value: 'own' }],
          },
          full_pod_spec: {
            metadata: { labels: { b: 'full' } },
            spec: { containers: [], nodeSelector: { zone: 'full' } },
          },
        }),
      ],
      { files: { 'dags/pod.yaml': stringify(template) } },
    );
    // Airflow does not render the file.
    expect(steps.job.container).toEqual({ image: 'tool:1', args: [expect.stringMatching(/^\{\{ '\{\{/)] });
    expect(steps.job.env).toEqual({ A: 'file', B: 'own' });
    expect(steps.job.kubernetes).toEqual({
      ...{ nodeSelector: { zone: 'full' }, labels: { a: 'file', b: 'full' } },
      podTemplate: { spec: { containers: [{ name: 'proxy', image: 'proxy' }] } },
    });
    expect(worker.targets.kubernetes_default.namespace).toBe('team');
    expect(verdicts.job.lost).toEqual(["the pod's metadata.finalizers"]);
  });

  test('keeps in its template what Kubernetes must expand, as it does a password', async () => {
    const ip = { name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } };
    const more = [
      { name: 'AT', value: '$(POD_IP):1' },
      { name: 'a.b', value: 'c' },
    ];
    const password = markOf({ kind: 'env', name: 'DB_PASSWORD' });
    const { steps, dag } = await imported([
      pod({ env_vars: [ip, ...more], arguments: ['--host=$(POD_IP)', `-p${password}`] }),
    ]);
    expect(steps.job.container).toEqual({ image: 'tool:1' });
    expect(steps.job.env).toEqual({ SW_DB_PASSWORD: { secret: 'db_password' } });
    expect(steps.job.kubernetes.podTemplate.spec.containers).toEqual([
      { name: 'spark', args: ['--host=$(POD_IP)', '-p$(SW_DB_PASSWORD)'], env: more },
    ]);
    expect([dag.problems, dag.warnings]).toEqual([[], []]);
  });

  test.each([
    [{ config_file: '/kube', cluster_context: 'c' }, {}, { kubeconfig: '/kube', context: 'c' }],
    [{ in_cluster: true, cluster_context: 'c' }, {}, {}],
    [
      { namespace: null },
      { extra: { extra__kubernetes__namespace: 'n', kube_config_path: '/k' } },
      { namespace: 'n', kubeconfig: '/k' },
    ],
    [{}, { secretExtras: ['kube_config'] }, { kubeconfig: 'prod.kubeconfig' }],
  ])('with %j and the connection %j finds its cluster', async (args, more, keys) => {
    const { worker } = await imported([pod({ kubernetes_conn_id: 'prod', ...args })], {
      connections: { prod: connection(more) },
    });
    expect(worker.targets.prod).toEqual({ ...TARGET, ...keys });
  });

  test("has Airflow 1.10's defaults", async () => {
    const { steps, worker } = await imported([pod({})], { file: { major: 1 } });
    expect(steps.job).toMatchObject({ startTimeout: '2m', kubernetes: { imagePullPolicy: 'IfNotPresent' } });
    expect(worker.targets.kubernetes_default.keepPods).toBe('always');
  });

  test('can write its XCom, and runs through Airflow if that is read', async () => {
    const pushes = pod({}, { base: { do_xcom_push: true } });
    const { steps } = await imported([pushes]);
    expect(steps.job.kubernetes.volumeMounts).toEqual([{ name: 'xcom', mountPath: '/airflow/xcom' }]);
    const reads = task(
      'after',
      'PythonOperator',
      { op_args: [{ $: 'xcom', task: 'job', key: 'return_value' }] },
      { upstream: ['job'] },
    );
    expect((await imported([pushes, reads])).verdicts.job.verdict).toBe('airflow');
  });
});

const MANIFEST = `apiVersion: sparkoperator.k8s.io/v1beta2
kind: SparkApplication
metadata:
  name: report-{{ ds }}-{{ task_instance.try_number }}
  namespace: etl
spec:
  type: Python
  image: spark:4
  mainApplicationFile: local:///job.py
  arguments: [{{ ds }}]
  driver:
    serviceAccount: spark
  executor:
    instances: 2
`;
const application = (args, more) => task('job', 'SparkKubernetesOperator', { namespace: 'etl', ...args }, more);
const sensor = (name, args = {}) =>
  task(
    'wait',
    'SparkKubernetesSensor',
    { application_name: name, poke_interval: 60, timeout: 604800, ...args },
    { upstream: ['job'] },
  );
const ofFile = (text, args) =>
  imported([application({ application_file: text, ...args }, { templateFiles: { application_file: 'app.yaml' } })], {
    files: { 'dags/app.yaml': text },
  });

describe('a SparkApplication', () => {
  test('stays in its file if that means the same', async () => {
    const { text, worker, steps, dag } = await ofFile(MANIFEST);
    expect(text).toContain('manifest: ../dags/app.yaml');
    expect(steps.job).toMatchObject({ startTimeout: '10m', manifest: { spec: { arguments: ['{{ ds }}'] } } });
    expect(worker.targets.kubernetes_default).toEqual({
      type: 'spark-operator',
      namespace: 'etl',
      allow: { serviceAccounts: ['spark'] },
    });
    expect(dag.problems).toEqual([]);
  });

  test.each([
    [MANIFEST.replace('[{{ ds }}]', '[{{ var.value.lake }}]'), {}, { arguments: ['{{ vars.lake }}'] }],
    [
      MANIFEST.replace('[{{ ds }}]', `[${markOf({ kind: 'var', name: 'lake' })}, {{ ds }}]`),
      {},
      { arguments: ['{{ vars.lake }}', '{{ ds }}'] },
    ],
    [
      MANIFEST,
      { image: 'spark:5', code_path: 'local:///b.py' },
      { image: 'spark:5', mainApplicationFile: 'local:///b.py' },
    ],
    [MANIFEST, { namespace: 'other' }, { executor: { instances: 2 } }],
  ])('is written out if it does not: %#', async (given, args, spec) => {
    const { text, steps, dag } = await ofFile(given, args);
    expect(text).not.toContain('app.yaml');
    expect(steps.job.manifest.spec).toMatchObject(spec);
    expect(dag.problems).toEqual([]);
  });

  test('has its passwords as secrets, and its proxy user in its target', async () => {
    const more = `  proxyUser: etl
  restartPolicy: { type: OnFailure }
  sparkConf: { spark.hadoop.fs.s3a.secret.key: hunter22, spark.executorEnv.DB_PASSWORD: hunter33 }
`;
    const given = MANIFEST.replace(
      'serviceAccount: spark',
      'env: [{ name: DB_PASSWORD, value: hunter33 }, { name: A, value: b }]',
    );
    const { text, steps, worker, verdicts } = await ofFile(given + more);
    expect(text).not.toContain('hunter');
    expect(steps.job.manifest.spec.sparkConf).toEqual({ 'spark.hadoop.fs.s3a.secret.key': '${env.FS_S3A_SECRET_KEY}' });
    expect(steps.job.manifest.spec.driver).toEqual({ env: [{ name: 'A', value: 'b' }] });
    expect(steps.job.env).toEqual({
      FS_S3A_SECRET_KEY: { secret: expect.any(String) },
      DB_PASSWORD: { secret: expect.any(String) },
    });
    expect(worker.targets.kubernetes_default.proxyUser).toBe('etl');
    expect(verdicts.job.lost).toEqual([expect.stringContaining('restartPolicy OnFailure')]);
  });

  test("in Airflow's layout becomes a plain one", async () => {
    const sizes = { container_resources: { cpu: { request: '1', limit: 2 }, memory: { limit: '2Gi' } } };
    const spark = {
      ...{ apiGroup: 'sparkoperator.k8s.io', version: 'v1beta2', kind: 'SparkApplication' },
      spec: { image: 'spark:4', labels: { team: 'a' }, driver: sizes, executor: sizes },
    };
    const kubernetes = {
      env_vars: { DAY: '{{ ds }}' },
      from_env_secret: ['db'],
      config_map_mounts: { cm: '/etc/cm' },
      image_pull_secrets: 'p',
    };
    const { steps, worker } = await imported([application({ template_spec: { spark, kubernetes } })]);
    const role = {
      ...{
        cores: 1,
        coreLimit: '2',
        memory: '1462m',
        labels: { team: 'a' },
        env: [{ name: 'DAY', value: '{{ ds }}' }],
      },
      ...{ envFrom: [{ secretRef: { name: 'db' } }], volumeMounts: [{ name: 'cm', mountPath: '/etc/cm' }] },
    };
    expect(steps.job.manifest).toEqual({
      ...{ apiVersion: 'sparkoperator.k8s.io/v1beta2', kind: 'SparkApplication' },
      spec: {
        image: 'spark:4',
        driver: role,
        executor: role,
        volumes: [{ name: 'cm', configMap: { name: 'cm' } }],
        imagePullSecrets: ['p'],
      },
    });
    expect(worker.targets.kubernetes_default.allow).toEqual({ secrets: ['db'] });
  });

  test.each([
    "{{ task_instance.xcom_pull(task_ids='job')['metadata']['name'] }}",
    'report-{{ds}}-{{task_instance.try_number}}',
  ])('does the work of the sensor of %s', async (name) => {
    const after = task('after', 'EmptyOperator', {}, { upstream: ['wait'] });
    const { steps, verdicts } = await imported([application({ application_file: MANIFEST }), sensor(name), after]);
    expect(Object.keys(steps)).toEqual(['job', 'after']);
    expect(steps.after.needs).toEqual(['job']);
    expect([verdicts.job.lost, verdicts.wait.lost, verdicts.wait.foldedInto]).toEqual([[], [], 'job']);
  });

  test.each([
    ['retries and a sensor', { retries: 2 }, true, 2, true],
    ['a timeout and a sensor', { execution_timeout: { $: 'duration', seconds: 60 } }, true, 2, true],
    ['only a sensor', {}, true, 2, false],
    ['retries and no sensor', { retries: 2 }, false, 2, false],
    ['retries and a sensor in Airflow 3', { retries: 2 }, true, 3, false],
  ])(
    'with %s, notes whether an old provider kept its limits from the job',
    async (_, base, isWatched, major, isNoted) => {
      const sensors = isWatched ? [sensor("{{ ti.xcom_pull('job')['metadata']['name'] }}")] : [];
      const { verdicts } = await imported([application({ application_file: MANIFEST }, { base }), ...sensors], {
        file: { major },
      });
      expect(verdicts.job.notes.some((note) => note.includes('held only for the submit'))).toBe(isNoted);
    },
  );

  test('with a statement runs through Airflow, and so does its sensor', async () => {
    const given = MANIFEST.replace('  type:', '  {% if true %}\n  mode: cluster\n  {% endif %}\n  type:');
    const { verdicts } = await imported([
      application({ application_file: given }),
      sensor("{{ ti.xcom_pull('job')['metadata']['name'] }}"),
    ]);
    expect([verdicts.job.verdict, verdicts.wait.verdict]).toEqual(['airflow', 'airflow']);
  });

  test("of another's is attached to", async () => {
    const { steps, worker } = await imported([
      task('job', 'EmptyOperator'),
      sensor('load-{{ ds }}', { namespace: 'etl', timeout: 3600 }),
    ]);
    expect(steps.wait).toMatchObject({ attach: { id: 'load-{{ ds }}' }, timeout: '1h' });
    expect(worker.targets[steps.wait.target]).toEqual({ type: 'spark-operator', namespace: 'etl' });
  });
});
