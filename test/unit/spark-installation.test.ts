// Which Spark and which Java a local job gets. test/e2e/named-spark.test.ts runs the real ones.
import { symlinkSync } from 'node:fs';
import { afterEach, describe, test as base, vi } from 'vitest';
import { envOf, requireBinary } from '../../src/backends/targets/spark-submit/command.js';
import { loadConfig } from '../../src/config/worker-config.js';
import { checkJava } from '../../src/embedded/tools.js';
import { folderFixture } from '../harness/folder.js';
import { cleanEnv, CLI, start } from '../harness/process.js';

const test = base.extend({ f: folderFixture });
afterEach(() => vi.unstubAllEnvs());

const program = (f, name, script = '') => f.write(name, `#!/bin/sh\n${script}\n`, 0o755);
const config = (f, target, more = {}) =>
  f.write('sparkwright.yaml', { targets: { main: { type: 'spark-submit', ...target } }, ...more });
const targetOf = async (f, target) => (await loadConfig(config(f, target))).targets.main;

function distribution(f, home) {
  for (const name of ['spark-submit', 'spark-class']) program(f, `${home}/bin/${name}`);
  f.write(`${home}/jars/spark-core.jar`);
  return f.path(home);
}

function environment(f) {
  for (const name of ['spark-submit', 'python3', 'find_spark_home.py']) program(f, `venv/bin/${name}`);
  f.write('venv/pyvenv.cfg');
  return distribution(f, 'venv/lib/python3.9/site-packages/pyspark');
}

describe("with another Spark in the worker's SPARK_HOME", () => {
  async function jobEnv(f, target) {
    vi.stubEnv('SPARK_HOME', '/other');
    vi.stubEnv('PATH', `${f.path('bin')}:/bin`);
    return envOf({}, (await targetOf(f, target)).context);
  }

  test("a virtual environment's spark-submit gets its own Spark and Python", async ({ f, expect }) => {
    const home = environment(f);
    const own = { SPARK_HOME: home, PATH: `${f.path('venv/bin')}:${f.path('bin')}:/bin` };
    expect(await jobEnv(f, { binary: 'venv/bin/spark-submit' })).toMatchObject(own);
    f.write('bin/.keep');
    symlinkSync(f.path('venv/bin/spark-submit'), f.path('bin/spark3-submit'));
    expect(await jobEnv(f, { binary: 'spark3-submit' })).toMatchObject(own);
  });

  test("a distribution's gets its own Spark", async ({ f, expect }) => {
    const home = distribution(f, 'spark');
    expect((await jobEnv(f, { binary: 'spark/bin/spark-submit' })).SPARK_HOME).toBe(home);
  });

  test("a wrapper and the default keep the worker's", async ({ f, expect }) => {
    program(f, 'bin/spark-submit');
    for (const binary of ['bin/spark-submit', undefined])
      expect((await jobEnv(f, { binary })).SPARK_HOME).toBe('/other');
  });
});

test('a binary of one Spark and the sparkHome of another are refused', async ({ f, expect }) => {
  const binary = 'venv/bin/spark-submit';
  const [same, other] = [environment(f), distribution(f, 'spark')];
  expect(requireBinary((await targetOf(f, { binary, sparkHome: same })).context)).toBe(f.path(binary));
  const { context } = await targetOf(f, { binary, sparkHome: other });
  expect(() => requireBinary(context)).toThrow('write only one of them');
});

test("doctor runs spark-submit with the target's env", async ({ f, expect }) => {
  program(f, 'submit', 'echo "version $WHICH"');
  program(f, 'bin/temporal');
  config(f, { binary: './submit', env: { WHICH: '{{ vars.spark }}' } }, { vars: { spark: '3.5.1' } });
  const env = cleanEnv({ SPARKWRIGHT_HOME: f.path('home'), PATH: `${f.path('bin')}:${process.env.PATH}` });
  const { stdout } = await start(process.execPath, [CLI, 'doctor'], { cwd: f.dir, env }).done;
  expect(stdout).toContain('submit runs Spark 3.5.1');
});

test('a job inherits what lets Python fork on macOS', async ({ f, expect }) => {
  vi.stubEnv('OBJC_DISABLE_INITIALIZE_FORK_SAFETY', 'YES');
  expect(envOf({}, (await targetOf(f, {})).context).OBJC_DISABLE_INITIALIZE_FORK_SAFETY).toBe('YES');
});

describe('Java', () => {
  const says = (version) => `echo 'openjdk version "${version}"' >&2`;
  const APPLE = 'echo "The operation couldn’t be completed. Unable to locate a Java Runtime." >&2; exit 1';

  async function problemOf(f, target = {}) {
    for (const [name, value] of Object.entries({ PATH: f.path('bin'), JAVA_HOME: '', SPARK_HOME: '' }))
      vi.stubEnv(name, value);
    const targets = [await targetOf(f, target)];
    return Promise.resolve()
      .then(() => checkJava(targets))
      .then(() => 'none', String);
  }

  test.for([
    [APPLE, 'does not run (The operation'],
    [says('1.8.0_402'), 'is Java 8'],
    [says('16.0.2'), 'is Java 16'],
    [says('17'), 'none'],
    [says('21.0.1'), 'none'],
  ])('that does %s, before Spark is installed, has the problem: %s', async ([script, problem], { f, expect }) => {
    program(f, 'bin/java', script);
    expect(await problemOf(f)).toContain(problem);
  });

  test("may be 8 for the user's own Spark, but not Apple's stub", async ({ f, expect }) => {
    program(f, 'bin/spark-submit');
    program(f, 'bin/java', says('1.8.0_402'));
    expect(await problemOf(f)).toBe('none');
    program(f, 'bin/java', APPLE);
    expect(await problemOf(f)).toContain('does not run');
  });

  test("is the one in the target's JAVA_HOME", async ({ f, expect }) => {
    program(f, 'bin/java', says('21'));
    program(f, 'jdk/bin/java');
    f.write('jdk/release', 'JAVA_VERSION="11.0.2"\n');
    expect(await problemOf(f, { env: { JAVA_HOME: f.path('jdk') } })).toContain('jdk/bin/java is Java 11');
  });
});
