import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { describe, inject } from 'vitest';
import { killAll, processesOf, serverOf } from '../harness/embedded.js';
import { hookServer } from '../harness/operations.js';
import { freePort, isRunning, ROOT } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';

const embedded = { env: { TEMPORAL_ADDRESS: '' } };

function accepts(host, port) {
  const socket = connect(port, host);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

const test = testOn().extend({
  cleanUp: [
    async ({ s, task }, use) => {
      await use();
      if (task.result?.state === 'fail')
        console.error(['server', 'worker'].map((name) => s.read(`home/embedded/${name}.log`).slice(0, 2000)));
      killAll(s);
    },
    { auto: true },
  ],
});

describe.concurrent('embedded mode', () => {
  test('backfills through a pool with alerts, reruns a date, remembers it, and leaves no process', async ({
    s,
    expect,
  }) => {
    const hook = await hookServer(s);
    s.configure({ pools: { db: 1 }, channels: { ops: { type: 'webhook', url: hook.url } } });
    const job = s.step('[ "$1" != 2024-03-02 ] || [ -e "$SHARED/mended" ]', {
      pool: 'db',
      forEach: ['{{ ds }}'],
      spark: { args: ['{{ item }}'] },
    });
    const file = s.pipeline({ job }, { alerts: { failure: 'ops', success: 'ops' } });
    const backfill = (...flags) =>
      s.cli(['backfill', file, '--from', '2024-03-01', '--to', '2024-03-03', '--json', ...flags], embedded);
    const { json } = await backfill();
    expect(json.dates).toMatchObject({ succeeded: 2, failed: 1 });
    s.write('mended');
    expect((await s.cli(['rerun', json.failed[0]], embedded)).code).toBe(0);
    await expect.poll(() => processesOf(s)).toEqual([]);
    expect(hook.taken.map(({ event }) => event).sort()).toEqual(['failure', 'success', 'success', 'success']);
    expect((await backfill('--dry-run')).json.map(({ earlier }) => earlier)).toEqual(Array(3).fill('succeeded'));
  });

  test('finishes a run that was started without waiting, after the command has ended', async ({ s, expect }) => {
    const schedule = { cron: '@daily', maxActive: 1 };
    const steps = { first: s.step('await go'), last: s.step('true', { needs: 'first' }) };
    s.write('child.yaml', { name: 'child', schedule, steps });
    const file = s.pipeline({ fire: { pipeline: { file: 'child.yaml', wait: false } } }, { schedule });
    const { code, json } = await s.cli(['run', file, '--json'], embedded);
    expect(code).toBe(0);
    s.write('go');
    await s.started(2);
    await until('the worker and the server to exit', () => !processesOf(s).length);
    expect((await s.cli(['status', json.steps.fire.jobId, '--json'], embedded)).json.status).toBe('succeeded');
  });

  test('runs a schedule once dev is up', async ({ s, expect }) => {
    const schedule = { cron: '@daily', start: '2024-03-01', end: '2024-03-02', catchup: true };
    const applied = await s.cli(['schedule', 'apply', s.pipeline({ job: s.step('true') }, { schedule })], embedded);
    expect([applied.code, applied.stderr]).toEqual([0, expect.stringContaining('only while `sparkwright dev` is up')]);
    const dev = s.startCli(['dev', '--port', `${await freePort()}`, '--ui-port', `${await freePort()}`], embedded);
    await s.started(2);
    expect((await dev.stop()).code).toBe(0);
  });

  test('two commands at once share one server, each with its own config, and leave no process', async ({
    s,
    expect,
  }) => {
    const script = 'touch "$SHARED/$1"; await a; await b; await go; echo "::output::{\\"who\\": \\"$1\\"}"';
    const file = s.pipeline({ job: s.step(script, { spark: { args: ['{{ vars.who }}'] } }) });
    const commands = ['a', 'b'].map((who) =>
      s.startCli(['run', file, '--json', '--config', s.configure({ vars: { who } }, `${who}.yaml`)], embedded),
    );
    await s.started(2);
    const pids = processesOf(s);
    if (process.platform === 'linux') {
      // There, a server on every interface would answer at 127.0.0.2 too.
      const { port, uiPort } = serverOf(s);
      const answers = (host) => Promise.all([port, uiPort].map((number) => accepts(host, number)));
      expect([...(await answers('127.0.0.1')), ...(await answers('127.0.0.2'))]).toEqual([true, true, false, false]);
    }
    s.write('go');
    const results = await Promise.all(commands.map(({ done }) => done));
    expect(results.map(({ json }) => json.steps.job.outputs.who)).toEqual(['a', 'b']);
    expect(pids.filter(isRunning)).toEqual([]);

    expect((await s.cli(['list', '--json'], embedded)).json).toHaveLength(2);
    expect((await s.cli(['logs', results[0].json.id, 'job'], embedded)).stdout).toBe('::output::{"who": "a"}\n');
    expect(processesOf(s)).toEqual([]);
  });

  test('a run whose command, worker and server were all killed is picked up by its id', async ({ s, expect }) => {
    const file = s.pipeline({ job: s.step('await go'), next: s.step('true', { needs: ['job'] }) });
    const args = ['run', file, '--id', 'cut-short', '--json'];
    const first = s.startCli(args, embedded);
    await s.started();
    killAll(s);
    await first.done;
    s.write('go');
    const { code, json } = await s.cli(args, embedded);
    expect([code, json.steps.job.attempts, json.steps.next.status]).toEqual([0, 1, 'succeeded']);
    expect(s.ledger).toHaveLength(2);
  });

  test('a detached run goes on to its end, and then its worker and the server exit', async ({ s, expect }) => {
    const file = s.pipeline({ job: s.step('await go'), next: s.step('true', { needs: ['job'] }) });
    const { code, stdout } = await s.cli(['run', file, '--detach'], embedded);
    expect(code).toBe(0);
    await s.started();
    const pids = processesOf(s);
    s.write('go');
    await until('the processes to exit', () => !pids.some(isRunning));
    expect((await s.cli(['status', stdout.trim(), '--json'], embedded)).json.status).toBe('succeeded');
  });

  test('a detached run whose server dies is finished all the same', async ({ s, expect }) => {
    const file = s.pipeline({ job: s.step('await go'), next: s.step('true', { needs: ['job'] }) });
    expect((await s.cli(['run', file, '--detach'], embedded)).code).toBe(0);
    await s.started();
    process.kill(serverOf(s).pid, 'SIGKILL');
    s.write('go');
    await s.started(2);
    await until('the processes to exit', () => !processesOf(s).length);
    expect(s.ledger).toHaveLength(2);
  });

  test('a server that dies as it starts is started again', async ({ s, expect }) => {
    const script = `#!/bin/sh\nmkdir "${s.path('died')}" && exit 1\nexec "${inject('temporalBinary')}" "$@"`;
    s.write('bin/temporal', script, 0o755);
    const env = { ...embedded.env, PATH: `${s.path('bin')}:${inject('toolsPath')}` };
    expect([(await s.cli(['list'], { env })).code, s.has('died')]).toEqual([0, true]);
  });

  test('a run and a backfill whose workers are slow to start do not ask for one', async ({ s, expect }) => {
    const delay = `while (process.argv[1]?.includes('run-worker-main') && !require('fs').existsSync('${s.path('go')}'))
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);`;
    s.write('delay.cjs', delay);
    const slow = { env: { ...embedded.env, NODE_OPTIONS: `--require ${s.path('delay.cjs')}` } };
    const file = s.pipeline({ job: s.step('true') });
    const commands = [['run'], ['backfill', '--from', '2024-03-01', '--to', '2024-03-01']].map((args) =>
      s.startCli([...args, file], slow),
    );
    await until('the notices', () => commands.every(({ stderr }) => /worker to start|no worker/.test(stderr)));
    s.write('go');
    for (const { code, stderr } of await Promise.all(commands.map(({ done }) => done)))
      expect([code, stderr]).toEqual([0, expect.not.stringContaining('no worker')]);
  });

  test("a script's runs share one worker, which finishes them after the script has exited", async ({ s, expect }) => {
    const file = s.pipeline({ job: s.step('await go'), next: s.step('true', { needs: ['job'] }) });
    const script = `import { createClient } from '${ROOT}dist/index.js';
      const client = createClient();
      await Promise.all([1, 2, 3].map(() => client.start('${file}')));`;
    expect((await s.spawn(['--input-type=module', '--eval', script], embedded).done).code).toBe(0);
    await s.started(3);
    const pids = processesOf(s);
    expect(pids).toHaveLength(2);
    s.write('go');
    await until('the processes to exit', () => !pids.some(isRunning));
    expect(s.ledger).toHaveLength(6);
  });

  test('a run resumed without its secret waits, and goes on once a command has it', async ({ s, expect }) => {
    s.configure({ secrets: { key: { env: 'THE_KEY' } } });
    const args = [
      'run',
      s.pipeline({ job: s.step('await go', { env: { KEY: { secret: 'key' } } }) }),
      '--id',
      'secret',
    ];
    const withKey = { env: { ...embedded.env, THE_KEY: 'swordfish' } };
    const first = s.startCli(args, withKey);
    await s.started();
    killAll(s);
    await first.stop('SIGKILL');
    const lacking = s.startCli(args, embedded);
    await until('the notice', () => lacking.stderr.includes("waiting for a worker that has the step's secrets"));
    s.write('go');
    expect([(await s.cli(args, withKey)).code, (await lacking.done).code]).toEqual([0, 0]);
  });

  test('dev serves the UI and the runs of other commands', async ({ s, expect }) => {
    const dev = s.startCli(
      ['dev', '--json', '--port', `${await freePort()}`, '--ui-port', `${await freePort()}`],
      embedded,
    );
    await until('dev', () => dev.stderr.includes('worker is ready'));
    const { namespaces } = await (await fetch(`${dev.json.ui}/api/v1/namespaces`)).json();
    const { config } = namespaces.find(({ namespaceInfo }) => namespaceInfo.name === 'default');
    expect(config.workflowExecutionRetentionTtl).toBe('315360000s');

    const file = s.pipeline({ job: s.step('true') });
    expect((await s.cli(['run', file], embedded)).code).toBe(0);
    expect(s.has('home/embedded/worker.log')).toBe(false);
    expect((await dev.stop('SIGINT')).code).toBe(0);
    expect(processesOf(s)).toEqual([]);
  });

  test("dev takes up a change to the worker's file, and keeps the job that it watches", async ({ s, expect }) => {
    s.configure({ vars: { lake: 'old' } });
    const dev = s.startCli(['dev', '--port', `${await freePort()}`, '--ui-port', `${await freePort()}`], embedded);
    await until('dev', () => dev.stderr.includes('worker is ready'));
    const run = (script) => {
      const job = s.step(`${script}; echo "::output::{\\"lake\\": \\"$LAKE\\"}"`, { env: { LAKE: '{{ vars.lake }}' } });
      s.write(`${job.spark.application}.yaml`, { name: s.name, steps: { job } });
      return s.cli(['run', `${job.spark.application}.yaml`, '--json'], embedded);
    };
    const earlier = run('touch "$SHARED/up"; until [ -e "$SHARED/go" ]; do sleep 0.1; done');
    await until('the first job', () => s.has('up'));

    s.write('sparkwright.yaml', 'targets: { main: { type: spark-sbmit } }');
    await until('the refusal', () => dev.stderr.includes('keeps its earlier file'));
    expect((await run('true')).stderr).toContain('did you mean "spark-submit"');

    s.configure({ vars: { lake: 'new' } });
    expect((await run('true')).json.steps.job.outputs).toEqual({ lake: 'new' });
    s.write('go');
    expect((await earlier).json.steps.job).toMatchObject({ attempts: 1, outputs: { lake: 'old' } });
    expect((await dev.stop('SIGINT')).code).toBe(0);
    expect(processesOf(s)).toEqual([]);
  });

  test('a missing Java gets one line, and nothing is installed', async ({ s, expect }) => {
    s.remove('sparkwright.yaml');
    s.write('bin/.keep');
    symlinkSync(process.execPath, s.path('bin/node'));
    const env = { ...embedded.env, PATH: s.path('bin'), JAVA_HOME: '', SPARK_HOME: '' };
    const { code, stderr } = await s.cli(['run', s.pipeline({ job: s.step('true') })], { env });
    expect([code, stderr]).toEqual([3, expect.stringMatching(/^error: Spark needs Java 17[^\n]*\n$/)]);
    expect(s.has('home/python')).toBe(false);
  });

  test('a run with no Spark step needs no Java, and installs no Spark', async ({ s, expect }) => {
    s.remove('sparkwright.yaml');
    const steps = {
      path: { sensor: { path: s.write('landed') } },
      time: { sensor: { time: '2024-03-01T00:00Z' } },
      check: { sensor: { shell: 'true' } },
      script: { shell: 'true' },
      nothing: { empty: true },
    };
    const env = { ...embedded.env, JAVA_HOME: s.path('no-java') };
    const { code, stderr } = await s.cli(['run', s.pipeline(steps)], { env });
    expect(code, stderr).toBe(0);
    expect(s.has('home/python')).toBe(false);
  });
});
