import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { isRunning, ROOT } from '../process.js';
import { BED, PYTHON, SMALL_SPARK, SPARK_HOME, SPARK_SUBMIT, unavailable } from './test-bed.js';
import { QUICK_JVM } from '../quick-jvm.js';

export const YARN_PORT = 18088;
export const YARN_CONF = `${BED}/yarn/conf`;

export async function yarn(path, body?, method = body ? 'PUT' : 'GET') {
  const url = `http://127.0.0.1:${YARN_PORT}/ws/v1/cluster/${path}${path.includes('?') ? '&' : '?'}user.name=root`;
  const headers = { 'Content-Type': 'application/json', Accept: 'application/json', Connection: 'close' };
  return (await fetch(url, { method, headers, body: body && JSON.stringify(body) })).json();
}

export async function applicationsOf(s) {
  const tag = `sparkwright-${createHash('sha256').update(s.name).digest('hex').slice(0, 20)}`;
  return [(await yarn(`apps?applicationTags=${tag}`)).apps?.app ?? []].flat();
}

export const isLive = ({ state }) => !['FINISHED', 'FAILED', 'KILLED'].includes(state);
const keyOf = ({ applicationTags }) => applicationTags.split(',').find((tag) => tag.startsWith('sw-'));
const liveKeys = async (s) => (await applicationsOf(s)).filter(isLive).map(keyOf);

/** The jobs of the ledger that still have a process, whatever their cluster says. */
export function keysWithProcesses(s) {
  const environments = readdirSync('/proc')
    .filter((pid) => /^\d+$/.test(pid) && isRunning(pid))
    .map((pid) => {
      try {
        return readFileSync(`/proc/${pid}/environ`, 'utf8');
      } catch {
        return '';
      }
    });
  return s.ledger.filter((key) => environments.some((text) => text.includes(`SPARKWRIGHT_JOB_ID=${key}\0`)));
}

/** A configuration whose ResourceManagers are at these ports. */
export function writeYarnSite(s, ...ports) {
  const properties = {
    'yarn.resourcemanager.ha.enabled': true,
    'yarn.resourcemanager.ha.rm-ids': ports.map((_port, index) => `rm${index}`).join(),
    ...Object.fromEntries(
      ports.map((port, index) => [`yarn.resourcemanager.webapp.address.rm${index}`, `127.0.0.1:${port}`]),
    ),
  };
  const entries = Object.entries(properties).map(
    ([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`,
  );
  s.write('hadoop/yarn-site.xml', `<configuration>${entries.join('\n')}</configuration>`);
  return s.path('hadoop');
}

/** The real YARN. A stand-in for spark-submit gives it applications that run shell scripts. */
export const yarnTarget = {
  name: 'spark-submit on YARN',
  unavailable,
  cannotVanish: 'YARN forgets no application on request; yarn.test.ts has it lose one',
  /** The handle of an application from before the ResourceManager's start. */
  recordForgotten: () => ({ version: 1, id: 'application_1000000000000_0001' }),
  lacksEvents: true,
  changesArguments: true,
  definition: (s) => ({
    type: 'spark-submit',
    master: 'yarn',
    hadoopConfDir: YARN_CONF,
    binary: `${ROOT}test/harness/clusters/stand-in-yarn-submit.js`,
    spark: { deployMode: 'cluster', conf: { 'spark.test.bed': BED, 'spark.test.folder': s.dir } },
  }),
  existing: liveKeys,
  running: async (s) => [...new Set([...(await liveKeys(s)), ...keysWithProcesses(s)])],
  async deleteLog(s, key) {
    const { id } = (await applicationsOf(s)).find((application) => keyOf(application) === key);
    rmSync(`${BED}/yarn/logs/${id}`, { recursive: true });
  },
  async cleanUp(s) {
    for (const { id } of (await applicationsOf(s)).filter(isLive)) await yarn(`apps/${id}/state`, { state: 'KILLED' });
  },
};

/** A target's keys for the real Spark on that YARN. */
export const realYarn = (deployMode, conf = {}) => ({
  binary: SPARK_SUBMIT,
  env: { PYSPARK_PYTHON: PYTHON },
  spark: {
    ...SMALL_SPARK,
    deployMode,
    numExecutors: 1,
    executorMemory: '512m',
    conf: {
      ...SMALL_SPARK.conf,
      'spark.yarn.jars': `local:${SPARK_HOME}/jars/*`,
      'spark.executor.extraJavaOptions': QUICK_JVM,
      'spark.yarn.am.extraJavaOptions': QUICK_JVM,
      ...conf,
    },
  },
});
