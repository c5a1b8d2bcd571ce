import { Folder } from '../folder.js';
import { cleanEnv, freePort, start } from '../process.js';
import { isListening } from '../../../src/embedded/server.js';
import { until } from '../scenario.js';
import { localTarget } from '../targets.js';
import { BED, POSTGRESQL_JAR, SPARK_4, unavailable } from './test-bed.js';
import { QUICK_JVM } from '../quick-jvm.js';

/** A real Spark Connect server with a metastore. It has no JDBC driver unless `withDriver`. */
export async function startConnectServer({ port = undefined, env = {}, withDriver = false, spark = SPARK_4 } = {}) {
  const folder = new Folder();
  const [grpc, ui] = [port ?? (await freePort()), await freePort()];
  const conf = {
    'spark.connect.grpc.binding.address': '127.0.0.1',
    'spark.connect.grpc.binding.port': grpc,
    'spark.ui.port': ui,
    'spark.sql.catalogImplementation': 'hive',
    'spark.sql.shuffle.partitions': 2,
    'spark.driver.extraJavaOptions': QUICK_JVM,
  };
  const jars = [...spark.serverJars, ...(withDriver ? [POSTGRESQL_JAR] : [])];
  const args = [
    ...['--master', 'local[4]', '--class', 'org.apache.spark.sql.connect.service.SparkConnectServer'],
    ...Object.entries(conf).flatMap(([key, value]) => ['--conf', `${key}=${value}`]),
    ...(jars.length ? ['--jars', jars.join()] : []),
    'spark-internal',
  ];
  const loopback = { LD_PRELOAD: `${BED}/loopback.so` };
  const server = start(spark.binary, args, { cwd: folder.dir, env: cleanEnv({ ...spark.env, ...loopback, ...env }) });
  await until('a Spark Connect server', async () => server.code !== undefined || isListening(grpc), 240_000);
  if (server.code !== undefined) throw new Error(`the server did not start: ${server.stderr.slice(-3000)}`);
  const page = async (path) =>
    (await fetch(`http://127.0.0.1:${ui}${path}`, { headers: { Connection: 'close' } })).text();
  return {
    remote: `sc://127.0.0.1:${grpc}`,
    page,
    log: () => server.stdout + server.stderr,
    async api(path) {
      const [{ id }] = JSON.parse(await page('/api/v1/applications'));
      return JSON.parse(await page(`/api/v1/applications/${id}/${path}`));
    },
    async stop() {
      await server.stop('SIGKILL');
      folder.remove();
    },
  };
}

/** `server` gives the server, once it is up. A stand-in for Python runs each job as a shell script. */
export const connectTarget = (server) => ({
  ...localTarget,
  name: 'spark-connect',
  unavailable,
  scriptSuffix: '.py',
  definition: (s) => ({
    type: 'spark-connect',
    remote: server().remote,
    python: s.write('python', `#!/bin/sh\nshift\nexec ${s.path('spark-submit')} "$@"`, 0o755),
    stopTimeout: '1s',
  }),
});
