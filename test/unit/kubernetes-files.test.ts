// How a step's files and variables reach its pods, on each type of target on Kubernetes.
import { describe, test as base } from 'vitest';
import { folderFixture } from '../harness/folder.js';
import { numbered, planOn } from '../harness/plan.js';

const test = base.extend({ f: folderFixture });
const PODS = { namespace: 'spark', image: 'spark' };
const CLUSTER_MODE = { master: 'k8s://https://127.0.0.1:1', spark: { deployMode: 'cluster' } };

/** Each target, and where its plan has the driver's container. */
const TARGETS = {
  kubernetes: [{ type: 'kubernetes', ...PODS }, ({ pod }) => pod],
  'spark-operator': [{ type: 'spark-operator', ...PODS }, ({ application }) => application.spec.driver.template],
  'spark-submit': [{ type: 'spark-submit', ...CLUSTER_MODE, kubernetes: PODS }, ({ files }) => Object.values(files)[0]],
};

const spark = (options, fields) => ({ spark: { application: 'job.py', ...options }, ...fields });
const after = (args, flag) => args[args.indexOf(flag) + 1];

describe.concurrent.for(Object.keys(TARGETS))('on a %s target', (type) => {
  const [target, driverIn] = TARGETS[type];
  const containerOf = ({ request }) => driverIn(request).spec.containers[0];

  test("$(NAME) of a pod's variable gets a warning, whose advice works", async ({ f, expect }) => {
    const podTemplate = {
      spec: { containers: [{ name: 'spark', env: [{ name: 'URL', value: '$(POD_IP)$(A)$(KEY)' }] }] },
    };
    const { steps, lines } = await planOn(f, target, {
      env: spark({}, { env: { HOST: '$(POD_IP):80', NOW: '$(date)' } }),
      args: spark({ args: ['$(A)'], conf: { 'spark.executorEnv.B': '$(POD_IP)' } }, { env: { A: 'a' } }),
      advised: spark({}, { env: { A: 'a', KEY: { secret: 'key' } }, kubernetes: { podTemplate } }),
    });
    expect(lines).toEqual([
      expect.stringMatching(/steps.env.env.HOST: \$\(POD_IP\) stays as it is written; .*"kubernetes.podTemplate"/),
      expect.stringMatching(/steps.args.spark.args\[0]: \$\(A\) stays .* have the job read the variable A$/),
    ]);
    const { env } = containerOf(steps.advised);
    const index = env.findIndex(({ name }) => name === 'URL');
    expect(env[index].value).toBe('$(POD_IP)$(A)$(KEY)');
    expect(env.slice(0, index).map(({ name }) => name)).toEqual(expect.arrayContaining(['POD_IP', 'A', 'KEY']));
  });

  test('the driver serves what is in the image to the executors', async ({ f, expect }) => {
    const lists = {
      files: ['local:///a.txt', 's3a://b/b.txt'],
      archives: ['local:///a.zip#a'],
      pyFiles: ['local:///a.py'],
    };
    const { args } = containerOf(
      (await planOn(f, target, { job: spark({ ...lists, jars: ['/jars/*.jar'] }) })).steps.job,
    );
    expect(['--files', '--archives', '--py-files', '--jars'].map((flag) => after(args, flag))).toEqual([
      ...['file:///a.txt,s3a://b/b.txt', 'file:///a.zip#a', 'file:///a.py'],
      expect.stringMatching(/^(file:\/\/)?\/jars\/\*\.jar$/),
    ]);
  });

  test('a second name for a file never reaches Spark, which would crash on it', async ({ f, expect }) => {
    const planned = (file) => planOn(f, target, { job: spark({ files: [file] }) });
    const refusal = [expect.stringMatching(/^(?!Warning).*files\[0]: .*leave out "#b.txt"/)];
    expect((await planned('/a.txt#b.txt')).lines).toEqual(refusal);
    const { lines, steps } = await planned('s3a://b/a.txt#b.txt');
    if (type !== 'kubernetes') return void expect(lines).toEqual(refusal);
    expect(lines).toEqual([expect.stringMatching(/^Warning: .*files\[0]: .*know this file as "a.txt", not "b.txt"/)]);
    expect(after(containerOf(steps.job).args, '--files')).toBe('s3a://b/a.txt');
  });
});

describe.concurrent('a driver in client mode', () => {
  const [target] = TARGETS.kubernetes;
  const python = (folder) => ({ 'spark.pyspark.python': `./${folder}/bin/python` });

  test('unpacks the archives that its step expects, and overwrites no shipped file', async ({ f, expect }) => {
    for (const name of ['env.tgz', 'note.txt', 'lib/lib.zip']) f.write(name);
    const { steps } = await planOn(
      f,
      target,
      numbered([
        spark({ archives: ['env.tgz#environment', 'lib/lib.zip#lib'], files: ['note.txt'] }),
        spark({ archives: ['env.tgz'], conf: python('env.tgz') }),
        spark({ archives: ['env.tgz'], files: ['note.txt'] }),
      ]),
    );
    const seen = Object.values(steps).map(({ request }) => {
      const [{ args, volumeMounts }] = request.pod.spec.containers;
      const mounted = volumeMounts.flatMap(({ subPath }) => subPath ?? []).sort();
      return [args.includes('spark.kubernetes.submitInDriver=true'), after(args, '--archives'), mounted];
    });
    expect(steps.s0.request.pod.spec.containers[0].args).toContain(
      'spark.kubernetes.driver.master=https://$(KUBERNETES_SERVICE_HOST):$(KUBERNETES_SERVICE_PORT)',
    );
    expect(seen).toEqual([
      [true, 'env.tgz#environment,__shipped__/lib/lib.zip#lib', ['__shipped__', 'env.tgz', 'job.py']],
      [true, '__shipped__/env.tgz', ['__shipped__', 'job.py']],
      [false, 'env.tgz', ['env.tgz', 'job.py', 'note.txt']],
    ]);
  });

  test.for([
    [{ conf: python('environment') }],
    [{ conf: { 'spark.pyspark.driver.python': 'environment/bin/python' } }],
    [{}, { env: { PYSPARK_DRIVER_PYTHON: './environment/bin/python' } }],
  ])("with a local master is refused an archive's Python: %j", async ([options, fields], { f, expect }) => {
    const job = spark({ archives: ['/env.tgz#environment'], ...options }, fields);
    const { steps, lines } = await planOn(f, { ...target, master: 'local[*]' }, { job });
    expect([steps, lines]).toEqual([undefined, [expect.stringContaining('put that Python in the image')]]);
  });
});
