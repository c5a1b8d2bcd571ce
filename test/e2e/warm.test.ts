import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { BED, SPARK_3, SPARK_4, unavailable } from '../harness/clusters/test-bed.js';
import { copyExamples, TOP_CUSTOMERS } from '../harness/examples.js';
import { freePort, isRunning, runsWith } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';
import { localTarget } from '../harness/targets.js';

const childrenOf = (pid) =>
  readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean),
  );

testOn({ ...localTarget, unavailable })(
  'dev --warm runs unchanged pipelines on one Spark, which ends with it',
  { timeout: 900_000 },
  async ({ s }) => {
    copyExamples(s);
    const options = {
      cwd: s.path('examples/orders'),
      env: { TEMPORAL_ADDRESS: '', PATH: `${BED}/venv/bin:${process.env.PATH}` },
    };
    const dev = s.startCli(
      ['dev', '--warm', '--port', `${await freePort()}`, '--ui-port', `${await freePort()}`],
      options,
    );
    await until('dev', () => dev.stderr.includes('worker is ready') || dev.code !== undefined, 600_000);
    expect(dev.stderr).toContain('Targets:   local (warm), docker');
    const run = async (...args) => s.cli(['run', ...args, '--json'], options);

    expect((await run('pipeline.yaml', '--date', '2024-03-01')).json.steps.transform.outputs.top).toEqual(
      TOP_CUSTOMERS,
    );
    const edited = (steps) => run(s.write('examples/orders/edited.yaml', { name: 'edited', steps }));
    const written = await edited({
      write: { sql: 'CREATE TABLE t USING parquet AS SELECT 7 AS n', spark: { driverMemory: '4g' } },
    });
    expect([written.code, written.stderr]).toEqual([
      0,
      expect.stringContaining('a Spark Connect server keeps its own driverMemory'),
    ]);
    expect((await edited({ read: { sql: 'SELECT n FROM t' } })).json.steps.read.outputs.n).toBe(7);

    const shell = childrenOf(dev.pid).find((pid) => runsWith(pid, 'SparkConnectServer'));
    const spark = [shell, ...childrenOf(shell)];
    await dev.stop('SIGKILL');
    await until('the warm Spark to end', () => !spark.some(isRunning));
    // The last command to leave stops the embedded server.
    expect((await s.cli(['list'], options)).code).toBe(0);
  },
);

async function refusalOf(s, target) {
  s.configure({ target: { master: 'local[1]', ...target } });
  const ports = ['--port', `${await freePort()}`, '--ui-port', `${await freePort()}`];
  const dev = s.startCli(['dev', '--warm', ...ports], { env: { TEMPORAL_ADDRESS: '' } });
  await until('dev', () => /worker is ready|Starting a warm/.test(dev.stderr) || dev.code !== undefined, 300_000);
  expect(dev.stderr).not.toContain('Starting a warm');
  expect(dev.code).toBeGreaterThan(0);
  return dev.stderr;
}

testOn({ ...localTarget, unavailable })('dev --warm refuses Spark 3.5, before it listens', async ({ s }) => {
  expect(await refusalOf(s, { binary: SPARK_3.binary, env: SPARK_3.env })).toMatch(
    /needs Spark 4.0 or later, and the target "main" has 3\.5\.\d+\. .*every interface.*Leave out --warm/,
  );
});

testOn(localTarget)("dev --warm does not take Java's version for Spark's", async ({ s }) => {
  const banner = 'warning: Option UseBiasedLocking was deprecated in version 15.0\n  /_/\\_\\   version 3.5.1';
  const binary = s.write('old/spark-submit', `#!/bin/sh\ncat >&2 <<'END'\n${banner}\nEND`, 0o755);
  expect(await refusalOf(s, { binary })).toContain('has 3.5.1. An older server listens on every interface');
});

testOn({ ...localTarget, unavailable })('dev --warm refuses a Python with no Connect client', async ({ s }) => {
  s.write('hidden/sitecustomize.py', 'import sys\nsys.modules["grpc"] = None');
  const env = { ...SPARK_4.env, PYTHONPATH: s.path('hidden') };
  expect(await refusalOf(s, { binary: SPARK_4.binary, env })).toMatch(
    /has no Spark Connect client .*grpc.*-m pip install "pyspark\[connect]"/,
  );
});
