// examples/own-backend, with real tmux and real Spark, as a user runs it.
import { spawnSync } from 'node:child_process';
import { describe } from 'vitest';
import { killAll } from '../harness/embedded.js';
import { copyExamples } from '../harness/examples.js';
import { CLI, ROOT } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';
import { localTarget } from '../harness/targets.js';

const tmux = (s, ...args) => spawnSync('tmux', ['-S', s.path('home/tmux/socket'), ...args], { encoding: 'utf8' });
const sessionsOf = (s) => tmux(s, 'list-sessions', '-F', '#{session_name}').stdout.split('\n').filter(Boolean);

const test = testOn({
  ...localTarget,
  unavailable: spawnSync('tmux', ['-V']).error && 'tmux is not installed',
  setUp: copyExamples,
  cleanUp: (s) => tmux(s, 'kill-server'),
});

const node = (s, args, env?) => s.spawn(args, { cwd: s.path('examples/own-backend'), env });
const cli = (s, args, env?) => node(s, [CLI, ...args], env).done;

async function startWorker(s, env?) {
  const worker = node(s, [CLI, 'worker'], env);
  await until('a worker', () => worker.stderr.includes('worker is ready') || worker.code !== undefined);
  return worker;
}

describe.concurrent('the example of a back end', () => {
  test('passes its contract tests', async ({ s, expect }) => {
    const { code, stdout } = await node(s, ['--test', '--test-reporter=tap']).done;
    expect(stdout).toMatch(/# pass 12\n# fail 0/);
    expect(code).toBe(0);
  });

  test('compiles against the types of sparkwright/backend', async ({ s, expect }) => {
    const flags = '--ignoreConfig --noEmit --allowJs --checkJs --strict --module nodenext --target es2023 --types node';
    const args = [`${ROOT}node_modules/typescript/bin/tsc`, ...flags.split(' '), 'contract.test.js'];
    expect(await node(s, args).done).toMatchObject({ stdout: '', code: 0 });
  });

  test('is known to validate, plan and doctor, and runs Spark in embedded mode', async ({ s, expect }) => {
    const embedded = { TEMPORAL_ADDRESS: '' };
    s.cleanUps.push(() => killAll(s));
    expect((await cli(s, ['validate', 'pipeline.yaml'])).code).toBe(0);
    const { argv } = (await cli(s, ['plan', 'pipeline.yaml', '--json'])).json.steps.sum.request;
    expect(argv.slice(0, 6)).toEqual(['nice', '-n', '10', 'spark-submit', '--master', 'local[2]']);
    expect((await cli(s, ['doctor'], embedded)).stdout).toMatch(/ok +target local +tmux \d/);
    const { json } = await cli(s, ['run', 'pipeline.yaml', '--json'], embedded);
    expect(json.steps.sum).toMatchObject({ status: 'succeeded', outputs: { total: 4950 } });
  });

  test('keeps a job through a crash of its worker, for a client that lacks the module', async ({ s, expect }) => {
    const target = { type: 'tmux', binary: s.path('spark-submit'), env: { SHARED: s.dir } };
    const file = { heartbeatTimeout: '4s', secrets: { key: { env: 'KEY' } }, targets: { main: target } };
    s.write('examples/own-backend/sparkwright.yaml', { backends: ['./tmux-type.js'], ...file });
    s.write('sparkwright.yaml', { backends: ['./not-here.js'], ...file });
    const env = { KEY: "it's $ecret" };
    const first = await startWorker(s, env);
    const script = `await go; echo "key=$KEY nice=$(nice)"; echo '::output::{"n": 1}'`;
    const run = await s.runJob(script, { env: { KEY: { secret: 'key' } }, options: { tmux: { nice: 19 } } });
    const key = await s.started();
    await first.stop('SIGKILL');
    expect(sessionsOf(s)).toEqual([key]);

    await startWorker(s, env);
    s.write('go');
    expect((await run.result()).steps.job).toMatchObject({ status: 'succeeded', attempts: 1, outputs: { n: 1 } });
    expect(await s.logs(run)).toContain('key=*** nice=19');
    expect(s.ledger).toEqual([key]);
    await until('the release', () => s.list('home/tmux/jobs').length === 0);
  });

  test('has sweep remove a job whose run was terminated', async ({ s, expect }) => {
    const main = { type: 'tmux', binary: s.path('spark-submit'), env: { SHARED: s.dir } };
    s.write('examples/own-backend/sparkwright.yaml', { backends: ['./tmux-type.js'], targets: { main } });
    s.write('sparkwright.yaml', { targets: { main } });
    const worker = await startWorker(s);
    const run = await s.runJob('await never');
    const key = await s.started();
    await worker.stop('SIGKILL');
    await s.temporal.workflow.getHandle(run.id).terminate();
    expect((await cli(s, ['sweep', '--json'])).json.orphans).toMatchObject([{ jobId: key, action: 'removed' }]);
    expect(sessionsOf(s)).toEqual([]);
  });
});
