// Real Spark on the real YARNs, the standalone master and Kubernetes.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { MASTER, masterState, realStandalone, standaloneTarget } from '../harness/clusters/standalone.js';
import { BED } from '../harness/clusters/test-bed.js';
import { QUICK_JVM } from '../harness/quick-jvm.js';
import {
  applicationsOf,
  isLive,
  keysWithProcesses,
  realYarn,
  yarn,
  YARN_CONF,
  yarnTarget,
} from '../harness/clusters/yarn.js';
import { SPARK_IMAGE } from '../harness/docker.js';
import { list } from '../harness/kubernetes/kube.js';
import { sparkKubernetesTarget } from '../harness/kubernetes/targets.js';
import { freePort, isRunning, succeed } from '../harness/process.js';
import { realSparkKubernetes } from '../harness/real-spark.js';
import { testOn, until } from '../harness/scenario.js';
import { causeOf, PROBED, SQL_PROBE } from '../harness/sql-probe.js';
import { dockerTarget } from '../harness/targets.js';

const SLOW = { timeout: 900_000 };
const PATIENCE_MS = 600_000;
const SECRET = 's3cr3t `id` $HOME {{x}} \'"é';
const STALL = 'open(os.environ["SHARED"] + "/pid", "w").write(str(os.getpid()))\nwhile True: time.sleep(0.1)';
const stalled = (s) => until('the driver', () => s.read('pid'), PATIENCE_MS);

function textBelow(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return paths
    .filter((path) => statSync(path).isFile())
    .map((path) => readFileSync(path, 'utf8'))
    .join('\n');
}

/** A job that reports what reached its driver and an executor. */
function reporting(s, args, { executorsGetEnv = true } = {}) {
  s.write('lib/helper.py', 'NAME = "helper"');
  s.write('data/words.txt', 'shipped');
  const body = `
import helper
from pyspark import SparkFiles
def look(_):
    import helper
    return [helper.NAME, open(SparkFiles.get("words.txt")).read(), os.environ.get("KEY", "").encode().hex()]
seen = {"args": sys.argv[1:], "driver": os.environ["KEY"].encode().hex(), "executor": spark.sparkContext.range(1).map(look).first()}
print("::output::" + json.dumps(seen))`;
  const hex = Buffer.from(SECRET).toString('hex');
  const spark = { pyFiles: ['lib/helper.py'], files: ['data/words.txt'], args };
  const expected = {
    status: 'succeeded',
    attempts: 1,
    outputs: { args, driver: hex, executor: ['helper', 'shipped', executorsGetEnv ? hex : ''] },
  };
  return { step: s.pyspark(body, { spark, env: { KEY: { secret: 'key' } } }), expected };
}

const ARGS = ['a b', '$(id) $HOME', '"\'', 'C:\\dir', '--flag', ''];
const withSecret = (s, target) => {
  s.configure({ target, secrets: { key: { env: 'THE_KEY' } } });
  return s.worker({ env: { THE_KEY: SECRET } });
};

describe.concurrent('on YARN', SLOW, () => {
  const test = testOn(yarnTarget);

  test('cluster mode: files, arguments and a secret arrive, and the secret is in no log', async ({ s, expect }) => {
    await withSecret(s, realYarn('cluster'));
    const { step, expected } = reporting(s, ARGS);
    const run = await s.run({ job: { ...step, spark: { ...step.spark, queue: 'etl' } } });
    expect((await run.result()).steps.job).toMatchObject(expected);
    const [{ id, queue }] = await applicationsOf(s);
    expect(queue).toBe('root.etl');
    const logs = textBelow(`${BED}/yarn/logs/${id}`);
    expect([logs.includes('BASH_ENV'), logs.includes('s3cr3t')]).toEqual([true, false]);
    expect(textBelow(s.path('home'))).not.toContain('s3cr3t');
  });

  test('cluster mode: a driver that fails runs once, and a wrong queue is named', async ({ s, expect }) => {
    s.configure({
      target: realYarn('cluster', {
        'spark.executor.instances': 0,
        'spark.dynamicAllocation.enabled': true,
        'spark.dynamicAllocation.shuffleTracking.enabled': true,
      }),
    });
    await s.worker();
    const spark = { numExecutors: 0 };
    const run = await s.run({
      job: s.pyspark('{}["region"]', { spark }),
      queue: s.pyspark('', { spark: { queue: 'nightly' } }),
    });
    const { steps } = await run.result();
    expect(causeOf(steps.job)).toBe(`Step "job" failed: KeyError: 'region' (exit code 1)`);
    expect(causeOf(steps.queue)).toContain('unknown queue: nightly');
    const { id } = (await applicationsOf(s)).find(({ applicationTags }) => applicationTags.includes(steps.job.jobId));
    expect([(await yarn(`apps/${id}/appattempts`)).appAttempts.appAttempt].flat()).toHaveLength(1);
  });

  test('client mode runs a sql step, and a cancel kills an application that still waits', async ({ s, expect }) => {
    s.configure({ target: realYarn('cluster') });
    await s.worker();
    const spark = { deployMode: 'client' };
    const run = await s.run({
      job: { ...SQL_PROBE, spark },
      queued: s.pyspark('', { spark: { ...spark, queue: 'full' } }),
    });
    await until('the step', async () => (await run.status()).steps.job.endedAt, PATIENCE_MS);
    await until('the queued application', async () => (await applicationsOf(s)).length === 2, PATIENCE_MS);
    await run.cancel();
    expect((await run.result()).steps).toMatchObject({ job: PROBED, queued: { status: 'cancelled' } });
    expect((await applicationsOf(s)).map(({ state }) => state).sort()).toEqual(['FINISHED', 'KILLED']);
  });

  test('a docker target submits to it, and leaves no application', async ({ s, expect, skip }) => {
    if (dockerTarget.unavailable) skip(dockerTarget.unavailable);
    s.cleanUps.push(() => dockerTarget.cleanUp(s));
    const { spark } = realYarn('client', { 'spark.yarn.stagingDir': `file://${s.dir}/staging` });
    const target = {
      ...dockerTarget.definition(s),
      image: SPARK_IMAGE,
      binary: undefined,
      network: 'host',
      user: 'root',
    };
    s.configure({
      target: { ...target, master: 'yarn', hadoopConfDir: YARN_CONF, spark, env: { SPARK_LOCAL_IP: '127.0.0.1' } },
    });
    await s.worker();
    const run = await s.run({ job: s.pyspark(`assert spark.range(5).count() == 5\n${STALL}`) });
    await stalled(s);
    expect((await applicationsOf(s)).map(({ state }) => state)).toEqual(['RUNNING']);
    await run.cancel();
    expect((await run.result()).status).toBe('cancelled');
    expect((await applicationsOf(s)).filter(isLive)).toEqual([]);
  });
});

describe.concurrent('on a YARN with Kerberos, a standby ResourceManager and log aggregation', SLOW, () => {
  const test = testOn(yarnTarget);
  const folder = `${BED}/secure-yarn`;
  const env = { KRB5_CONFIG: `${folder}/krb5.conf`, KRB5CCNAME: 'FILE:/dev/null/no-tickets' };
  const secure = (identity, more = {}) => {
    const kerberos = `${QUICK_JVM} -Djava.security.krb5.conf=${env.KRB5_CONFIG}`;
    const usual = realYarn('cluster', {
      'spark.executor.extraJavaOptions': kerberos,
      'spark.security.credentials.hive.enabled': false,
    });
    const own = { ...usual.env, ...env, SPARK_SUBMIT_OPTS: kerberos, ...more };
    return {
      ...usual,
      ...identity,
      hadoopConfDir: `${folder}/conf`,
      env: own,
      spark: { ...usual.spark, driverJavaOptions: kerberos },
    };
  };

  test('a keytab runs a sql step, whose log is read after its node has given it away', async ({ s, expect }) => {
    s.takeOverSoon();
    s.configure({ target: secure({ principal: 'etl@SPARKWRIGHT.TEST', keytab: `${folder}/etl.keytab` }) });
    const worker = await s.worker();
    const run = await s.run({ job: SQL_PROBE });
    const { links } = await until(
      'the launch',
      async () => {
        const { job } = (await run.status()).steps;
        return (job.links ?? job.endedAt) && job;
      },
      PATIENCE_MS,
    );
    const id = links.application.split('/').at(-1);
    await worker.stop('SIGKILL');
    const isAggregated = () =>
      readdirSync(`${folder}/aggregated`, { recursive: true }).some((name) =>
        new RegExp(`${id}/localhost_\\d+$`).test(name),
      );
    await until(
      'the log to move',
      () => readdirSync(folder).includes('aggregated') && isAggregated() && !readdirSync(`${folder}/logs`).includes(id),
      PATIENCE_MS,
    );
    await s.worker({ env: { SPARKWRIGHT_HOME: s.path('elsewhere') } });
    expect((await run.result()).steps.job).toMatchObject(PROBED);
  });

  test("a proxy user's job runs as that user, and is stopped", async ({ s, expect }) => {
    const tickets = { KRB5CCNAME: `FILE:${s.path('tickets')}` };
    await succeed('kinit', ['-k', '-t', `${folder}/etl.keytab`, 'etl'], {
      env: { ...process.env, ...env, ...tickets },
    });
    s.configure({ target: secure({ proxyUser: 'analyst' }, tickets) });
    await s.worker();
    const run = await s.run({ job: s.pyspark(`print("as", spark.sparkContext.sparkUser(), flush=True)\n${STALL}`) });
    const pid = await stalled(s);
    await run.cancel();
    expect((await run.result()).steps.job).toEqual(expect.not.objectContaining({ error: expect.anything() }));
    expect(isRunning(pid)).toBe(false);
    expect(await s.logs(run)).toContain('as analyst');
  });

  test('without credentials the step fails at once, and says what to give', async ({ s, expect }) => {
    s.configure({ target: secure({}) });
    await s.worker();
    expect(causeOf((await (await s.run({ job: SQL_PROBE })).result()).steps.job)).toMatch(
      /answered 401.*give the target a principal and keytab/,
    );
  });
});

describe.concurrent('on a standalone master', SLOW, () => {
  const test = testOn(standaloneTarget);
  const applicationsOfRun = async ({ id }) =>
    (await masterState()).activeapps.filter(({ name }) => name.startsWith(id));

  test('cluster mode runs Python with its files, arguments and secret, and a sql step', async ({ s, expect }) => {
    await withSecret(s, realStandalone('cluster'));
    const { step, expected } = reporting(s, [...ARGS, '`id` é'], { executorsGetEnv: false });
    const run = await s.run({ job: step, sql: { ...SQL_PROBE, needs: ['job'] } });
    expect((await run.result()).steps).toMatchObject({ job: expected, sql: PROBED });
    await s.nothingLeft();
    expect(readdirSync(s.path('shared/files'))).toEqual([]);
  });

  test('cluster mode: a driver that fails is a failure, and a cancel leaves no process', async ({ s, expect }) => {
    s.configure({ target: realStandalone('cluster') });
    await s.worker();
    s.write('fails.py', '{}["region"]');
    const run = await s.run({ job: s.pyspark(STALL), fails: { spark: { application: 'fails.py' } } });
    const pid = await stalled(s);
    const fails = await s.stepWhere(run, ({ endedAt }) => endedAt, 'fails');
    expect(causeOf(fails)).toBe(`Step "fails" failed: KeyError: 'region' (the master reports that the driver failed)`);
    await run.cancel();
    const { steps } = await run.result();
    s.write('ledger', steps.job.jobId);
    await until('the last process to end', () => !isRunning(pid) && !keysWithProcesses(s).length);
    expect(await applicationsOfRun(run)).toEqual([]);
  });

  test('client mode leaves no application, from this host or from a container', async ({ s, expect, skip }) => {
    if (dockerTarget.unavailable) skip(dockerTarget.unavailable);
    s.cleanUps.push(() => dockerTarget.cleanUp(s));
    const { spark } = realStandalone('client');
    const container = {
      ...dockerTarget.definition(s),
      image: SPARK_IMAGE,
      binary: undefined,
      network: 'host',
      master: MASTER,
      spark,
    };
    s.configure({
      target: realStandalone('client'),
      targets: { container: { ...container, env: { SHARED: s.dir, SPARK_LOCAL_IP: '127.0.0.1' } } },
    });
    await s.worker();
    const counting = (target) =>
      s.pyspark(`assert spark.range(5).count() == 5\nopen("${s.dir}/${target}", "w")\n${STALL.split('\n')[1]}`, {
        target,
      });
    const run = await s.run({ here: counting('main'), there: counting('container') });
    await until('both jobs', () => s.has('main') && s.has('container'), PATIENCE_MS);
    expect(await applicationsOfRun(run)).toHaveLength(2);
    await run.cancel();
    expect((await run.result()).status).toBe('cancelled');
    await until('the applications to end', async () => !(await applicationsOfRun(run)).length);
  });

  test('client mode names a master that is out of reach', async ({ s, expect }) => {
    s.configure({ target: { ...realStandalone('client'), master: `spark://127.0.0.1:${await freePort()}` } });
    await s.worker();
    expect(causeOf((await (await s.run({ job: s.pyspark('') })).result()).steps.job)).toContain(
      'All masters are unresponsive',
    );
  });
});

testOn(sparkKubernetesTarget)(
  'on Kubernetes, cluster mode runs a sql step, and a failed driver is a failure',
  SLOW,
  async ({ s, expect }) => {
    await withSecret(s, realSparkKubernetes(s));
    s.write('data/words.txt', 'shipped');
    s.write('fails.py', 'import os, sys\nraise KeyError(sys.argv[1] + " " + os.environ["KEY"])');
    const run = await s.run({
      sql: SQL_PROBE,
      fails: { spark: { application: 'fails.py', args: ['$(POD_NAME)'] }, env: { KEY: { secret: 'key' } } },
      account: { ...SQL_PROBE, kubernetes: { serviceAccount: 'absent' } },
    });
    const { steps } = await run.result();
    expect(steps.sql).toMatchObject(PROBED);
    expect(causeOf(steps.fails)).toMatch(/^Step "fails" failed: KeyError: .\$\(POD_NAME\) .*\(exit code 1\)$/);
    expect(causeOf(steps.account)).toContain('serviceaccount "absent" not found');
    await s.nothingLeft();
    expect(await list('pods', `sparkwright.deployment=${s.name}`)).toEqual([]);
  },
);
