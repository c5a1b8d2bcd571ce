import { describe } from 'vitest';
import { deploymentTag } from '../../src/backends/platforms/yarn/tags.js';
import { docker } from '../harness/docker.js';
import { CLI, isRunning, ROOT } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';
import { dockerTarget, localTarget } from '../harness/targets.js';

const test = testOn();
const NO_ID = '00000000-0000-0000-0000-000000000000';
const child = (how) =>
  `${how} sh -c 'trap "" TERM; echo $$ >>"$1"; while [ -e "$1" ]; do sleep 1; done' - "$SHARED/pids"`;
const FAMILY = [`${child('')} &`, `${child('setsid')} &`, `(${child('setsid')} &)`, `(${child('env -i')} &)`];
const awaitPids = (s, count) => until('the children', () => s.lines('pids').length === count);

describe.concurrent('spark-submit targets', () => {
  test('a stop ends the whole tree: new sessions, orphans and cleared environments too', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob([...FAMILY, `${child('setsid env -i')} &`, 'await never'].join('\n'));
    await awaitPids(s, 5);
    await run.cancel();
    await run.result();
    expect(s.lines('pids').filter(isRunning)).toEqual([]);
  });

  test('what a driver leaves running ends with it', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob([...FAMILY, 'await go'].join('\n'));
    await awaitPids(s, 4);
    s.write('go');
    expect((await run.result()).status).toBe('succeeded');
    await s.nothingLeft();
    expect(s.lines('pids').filter(isRunning)).toEqual([]);
  });

  test('a job whose supervisor is killed is stopped before its step fails', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob('echo $$ >>"$SHARED/pids"; await never');
    await awaitPids(s, 1);
    process.kill(Number(s.read(`home/jobs-v1/keys/${s.ledger[0]}/claim`)), 'SIGKILL');
    expect((await run.result()).steps.job.error.message).toContain('vanished');
    expect(s.lines('pids').filter(isRunning)).toEqual([]);
  });

  test("a job inherits none of the worker's secrets or credentials", async ({ s, expect }) => {
    s.configure({ secrets: { a: { env: 'SPARK_WAREHOUSE' } }, target: { inheritEnv: ['AWS_PROFILE'] } });
    const hidden = {
      SPARK_WAREHOUSE: 'x',
      AWS_SECRET_ACCESS_KEY: 'x',
      HADOOP_CREDSTORE_PASSWORD: 'x',
      TEMPORAL_GRPC_META_A: 'x',
    };
    await s.worker({ env: { ...hidden, AWS_PROFILE: 'etl', HADOOP_CONF_DIR: '/etc/hadoop' } });
    await (await s.runJob('env >"$SHARED/env"')).result();
    const names = s.lines('env').map((line) => line.split('=')[0]);
    expect(names.filter((name) => name in hidden || name.startsWith('TEMPORAL'))).toEqual([]);
    expect(s.lines('env')).toEqual(expect.arrayContaining(['AWS_PROFILE=etl', 'HADOOP_CONF_DIR=/etc/hadoop']));
  });

  test('the program comes from sparkHome, and gets exactly the arguments that plan prints', async ({ s, expect }) => {
    s.write('spark/bin/spark-submit', '#!/bin/sh\nprintf "%s\\n" "$SPARK_HOME" "$0" "$@" >"$SHARED/argv"', 0o755);
    s.configure({
      target: { binary: undefined, sparkHome: 'spark', master: 'yarn', proxyUser: 'etl', spark: { queue: 'etl' } },
    });
    const file = s.pipeline({ job: s.step('', { spark: { args: ['{{ ds }}'], conf: { 'spark.a': 'b c' } } }) });
    await s.worker();
    expect((await s.cli(['run', file, '--date', '2024-05-06', '--id', s.name])).code).toBe(0);
    const { argv } = (await s.cli(['plan', file, '--date', '2024-05-06', '--id', s.name, '--json'])).json.steps.job
      .request;
    // A plan has zeros for the ids that only a run has, and so another key.
    const { runId } = await s.temporal.workflow.getHandle(s.name).describe();
    const { namespaceInfo } = await s.temporal.workflowService.describeNamespace({ namespace: 'default' });
    const [plannedKey, key] = [argv.join(' '), s.read('argv')].map((text) => /sw-test-job-1-\w+/.exec(text)[0]);
    const asPlanned = (line) => line.replace(key, plannedKey).replace(runId, NO_ID).replace(namespaceInfo.id, NO_ID);
    expect(s.lines('argv').map(asPlanned)).toEqual([s.path('spark'), ...argv]);
    const tags = [
      plannedKey,
      deploymentTag(s.name),
      `sparkwright-v1:${NO_ID}:${NO_ID}`,
      `sparkwright-run-0:${s.name}=job=`,
    ];
    expect(argv.slice(1).join(' ')).toBe(
      `--master yarn --deploy-mode client --name ${s.name} job #1 --queue etl --proxy-user etl ` +
        `--conf spark.sparkwright.run=${s.name} --conf spark.sparkwright.step=job --conf spark.sparkwright.attempt=1 ` +
        `--conf spark.a=b c --conf spark.yarn.tags=${tags.join(',')} job-1.sh 2024-05-06`,
    );
  });

  test('a missing binary fails at once, naming it', async ({ s, expect }) => {
    s.configure({ target: { binary: 'spark9-submit' } });
    await s.worker();
    const { job } = (await (await s.runJob('true', { retries: 3 })).result()).steps;
    expect(job).toMatchObject({
      attempts: 1,
      error: { message: expect.stringContaining('spark9-submit was not found') },
    });
  });

  test('a worker with another state folder waits for one with the right folder', async ({ s, expect }) => {
    s.takeOverSoon();
    const first = await s.worker();
    const run = await s.runJob('await go');
    await s.started();
    await first.stop('SIGKILL');
    await s.worker({ env: { SPARKWRIGHT_HOME: s.path('elsewhere') } });
    await s.stepWhere(run, (step) => step.detail?.startsWith('waiting for a worker that reaches the state folder'));
    await s.worker();
    s.write('go');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1 });
    expect(s.ledger).toHaveLength(1);
  });

  testOn({ ...localTarget, unavailable: dockerTarget.unavailable })(
    "a worker in a container that shares the folder watches and stops the host's job",
    async ({ s, expect }) => {
      const first = await s.worker();
      const run = await s.runJob('echo $$ >>"$SHARED/pids"; await moved; echo still here; await never');
      await awaitPids(s, 1);
      await first.stop();
      const container = await docker().createContainer({
        Image: 'test/node',
        Cmd: ['node', CLI, 'worker'],
        WorkingDir: s.dir,
        Env: ['TEMPORAL_ADDRESS', 'TEMPORAL_TASK_QUEUE', 'SPARKWRIGHT_HOME'].map((name) => `${name}=${s.env()[name]}`),
        HostConfig: { NetworkMode: 'host', Binds: [`${ROOT}:${ROOT}:ro`, `${s.dir}:${s.dir}`] },
      });
      s.cleanUps.push(() => container.remove({ force: true }));
      await container.start();
      s.write('moved');
      await s.stepWhere(run, (step) => step.lastLine === 'still here');
      await run.cancel();
      expect((await run.result()).status).toBe('cancelled');
      expect(s.lines('pids').filter(isRunning)).toEqual([]);
    },
  );

  test('if no worker with the right folder comes, the step fails rather than run again', async ({ s, expect }) => {
    s.configure({ unreachableTimeout: '2s' });
    const first = await s.worker();
    const run = await s.runJob('await never', { retries: 2, retryDelay: '0s' });
    await s.started();
    await first.stop();
    await s.worker({ env: { SPARKWRIGHT_HOME: s.path('elsewhere') } });
    expect((await run.result()).steps.job.error.message).toMatch(/no worker came that reaches .* may still be running/);
    expect(s.ledger).toHaveLength(1);
  });

  test("a timeout that lands on a worker without the step's secrets loses no output", async ({ s, expect }) => {
    s.takeOverSoon();
    s.useClock();
    s.configure({ secrets: { key: { env: 'KEY' } } });
    const first = await s.worker({ env: { KEY: 'swordfish' } });
    const fields = { timeout: '1h', outputs: ['n'], env: { KEY: { secret: 'key' } } };
    const run = await s.runJob(`await go; echo '::output::{"n": 1}'`, fields);
    await s.started();
    await first.stop('SIGKILL');
    s.write('go');
    await until('the job to end', async () => !(await s.target.running(s)).length);
    await s.skip('1h');
    await s.worker();
    await until('the stop', async () => (await s.stored(run.id)).includes('sparkwrightStop'));
    await s.stepWhere(run, (step) => step.detail?.includes("a worker that has the step's secrets"));
    await s.worker({ env: { KEY: 'swordfish' } });
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', outputs: { n: 1 } });
  });
});
