import { describe } from 'vitest';
import { testOn, until } from '../harness/scenario.js';

const test = testOn();

describe.concurrent('pipelines', () => {
  test("an artifact store that is not the client's, or cannot be read, is bad input", async ({ s, expect }) => {
    s.configure({ artifacts: 'store' });
    s.write('large.jar', Buffer.alloc(2 ** 20));
    await s.worker({ env: { SPARKWRIGHT_CONFIG: s.configure({ artifacts: 'ledger' }, 'worker.yaml') } });
    const run = await s.runJob('true', { spark: { jars: ['large.jar'] } });
    await expect(run.result()).rejects.toThrow(
      /large.jar went to the client's artifact store, and the worker cannot read/,
    );
  });

  test('a small file goes through Temporal once, however many steps use it', async ({ s, expect }) => {
    await s.worker();
    const step = s.step('echo "a script that three steps share"');
    const run = await s.run({ a: step, b: step, c: step });
    expect((await run.result()).status).toBe('succeeded');
    expect((await s.stored(run.id)).split(btoa(s.read(step.spark.application)))).toHaveLength(2);
  });

  test('a worker refuses unknown targets, vars and secrets before any job, and the client says where', async ({
    s,
    expect,
  }) => {
    s.configure({ vars: { lake: '/lake' }, secrets: { password: { env: 'UNSET_PASSWORD' } } }, 'worker.yaml');
    s.remove('sparkwright.yaml');
    await s.worker({ env: { SPARKWRIGHT_CONFIG: 'worker.yaml' } });
    s.write('job.sh');
    s.write(
      'pipeline.yaml',
      `name: test
steps:
  fine: { spark: { application: job.sh } }
  a: { spark: { application: job.sh }, target: mian }
  b: { spark: { application: job.sh, args: ["{{ vars.lak }}"] } }
  c: { spark: { application: job.sh }, env: { A: { secret: pasword }, B: { secret: password } } }
  d: { jdbc: { url: "jdbc:postgresql://db/shop", table: t, to: { path: /t }, password: { secret: password } } }
`,
    );
    const { code, stderr } = await s.cli(['run', 'pipeline.yaml']);
    expect(code).toBe(2);
    expect(stderr.split('\n').filter((line) => line.startsWith('pipeline.yaml'))).toEqual([
      'pipeline.yaml:4:48: steps.a.target: unknown target "mian"; did you mean "main"?',
      'pipeline.yaml:5:45: steps.b.spark.args[0]: unknown var "lak"; did you mean "lake"?',
      'pipeline.yaml:6:60: steps.c.env.A.secret: unknown secret "pasword"; did you mean "password"?',
      'pipeline.yaml:6:71: steps.c.env.B: the secret "password" needs the variable UNSET_PASSWORD, which is unset or empty',
      'pipeline.yaml:7:78: steps.d.jdbc.password: the secret "password" needs the variable UNSET_PASSWORD, which is unset or empty',
    ]);
    expect(s.ledger).toEqual([]);
  });

  test('a target with its own task queue is served, and checked, only by the workers of that queue', async ({
    s,
    expect,
  }) => {
    const taskQueue = `${s.name}-special`;
    const special = { ...s.target.definition(s), taskQueue, env: { SHARED: s.dir } };
    s.configure({ targets: { special }, secrets: { key: { env: 'KEY' } } });
    await s.worker();
    const run = await s.run({
      job: s.step('[ "$KEY" = only-here ]', { target: 'special', env: { KEY: { secret: 'key' } } }),
    });
    await until('the notice', async () => (await run.status()).detail?.includes(`task queue "${taskQueue}"`));
    await s.worker({ env: { TEMPORAL_TASK_QUEUE: taskQueue, KEY: 'only-here', SPARKWRIGHT_HOME: s.path('special') } });
    expect((await run.result()).status).toBe('succeeded');
    expect([s.has(`special/jobs-v1/keys/${s.ledger[0]}`), s.has('home/jobs-v1')]).toEqual([true, false]);
  });
});
