import { readFileSync, rmSync } from 'node:fs';
import { BED, PYTHON, SMALL_SPARK, SPARK_SUBMIT, unavailable } from './test-bed.js';
import { QUICK_JVM } from '../quick-jvm.js';
import { keysWithProcesses } from './yarn.js';

export const MASTER = 'spark://127.0.0.1:17077';
export const PORTS = { rest: 16066, ui: 18080 };

const ask = async (port, path, body?) =>
  (
    await fetch(`http://127.0.0.1:${port}${path}`, {
      method: body ? 'POST' : 'GET',
      body,
      headers: { Connection: 'close' },
    })
  ).json();

export const masterState = () => ask(PORTS.ui, '/json/');
export const submitDriver = (request) => ask(PORTS.rest, '/v1/submissions/create', JSON.stringify(request));
export const killDriver = (id) => ask(PORTS.rest, `/v1/submissions/kill/${id}`, '{}');

const RECORDS = 'shared/drivers-v1/keys';
const keysOf = (s) => s.list(RECORDS);
const logOf = (id, stream) => `${BED}/standalone/work/${id}/${stream}`;

/** By the command at the top of each driver's log, else by the worker's own record. */
async function liveDrivers(s) {
  const recorded = new Map(keysOf(s).map((key) => [s.read(`${RECORDS}/${key}/driver`), key]));
  const keyInLog = (id) => {
    try {
      const head = readFileSync(logOf(id, 'stderr'), 'utf8').slice(0, 20_000);
      return head.includes(s.dir) ? /-Dspark\.sparkwright\.job=([\w-]+)/.exec(head)?.[1] : undefined;
    } catch {
      return undefined;
    }
  };
  const drivers = (await masterState()).activedrivers.map(({ id }) => ({ id, key: recorded.get(id) ?? keyInLog(id) }));
  return drivers.filter(({ key }) => key);
}

export const standaloneAt = (s, { rest, ui } = PORTS) => ({
  rest: `http://127.0.0.1:${rest}`,
  ui: `http://127.0.0.1:${ui}`,
  sharedFolder: s.path('shared'),
});

/** A worker starts a driver with the Java of the driver's own JAVA_HOME. This one runs the stand-in spark-submit. */
const STAND_IN_JAVA = `#!/bin/sh
while [ "$1" != org.apache.spark.deploy.SparkSubmit ]; do shift; done
shift
while [ "$1" = -c ]; do shift 2; done
cd "$SHARED/shared/files/$SPARKWRIGHT_JOB_ID" 2>/dev/null
exec "$SHARED/spark-submit" "$@"`;

export const standaloneTarget = {
  name: 'spark-submit on a standalone master',
  unavailable,
  lacksExitCodes: true,
  lacksEvents: true,
  cannotVanish: 'a master forgets no driver on request; standalone.test.ts has it lose one',
  /** Writes the record of a driver from before the master's start, and gives its handle. */
  recordForgotten(s, key) {
    s.write(`${RECORDS}/${key}/claim`, '0');
    s.write(`${RECORDS}/${key}/driver`, 'driver-20010909014640-0000');
    return { version: 1, key };
  },
  definition: (s) => ({
    type: 'spark-submit',
    master: MASTER,
    standalone: standaloneAt(s),
    spark: { deployMode: 'cluster', driverMemory: '16m' },
    env: { JAVA_HOME: s.write('java/bin/java', STAND_IN_JAVA, 0o755).replace('/bin/java', '') },
  }),
  existing: async (s) => keysOf(s).filter((key) => s.has(`${RECORDS}/${key}/job.json`)),
  running: async (s) => [...new Set([...(await liveDrivers(s)).map(({ key }) => key), ...keysWithProcesses(s)])],
  async deleteLog(s, key) {
    for (const stream of ['stdout', 'stderr']) rmSync(logOf(s.read(`${RECORDS}/${key}/driver`), stream));
  },
  async cleanUp(s) {
    for (const { id } of await liveDrivers(s)) await killDriver(id);
  },
};

/** A target's keys for the real Spark on that master. */
export const realStandalone = (deployMode) => ({
  binary: SPARK_SUBMIT,
  env: { JAVA_HOME: undefined, PYSPARK_PYTHON: PYTHON },
  spark: {
    ...SMALL_SPARK,
    deployMode,
    totalExecutorCores: 1,
    executorMemory: '512m',
    conf: { ...SMALL_SPARK.conf, 'spark.executor.extraJavaOptions': QUICK_JVM },
  },
});
