// Airflow's four services on loopback, with the LocalExecutor and PostgreSQL.
import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chmodSync, copyFileSync, existsSync, mkdirSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { reservePort } from '../../dist/embedded/server.js';
import { familyOf } from '../memory.js';
import { here, STAND_IN, until } from '../rig.js';
import { startPostgresql } from './postgresql.js';

const VENV = process.env.AIRFLOW_VENV ?? join(homedir(), '.cache/sparkwright-bench/airflow');
const AIRFLOW = join(VENV, 'bin/airflow');
/** Their log servers would listen on every interface. */
const SERVICES = {
  'api-server': [],
  'dag-processor': [],
  scheduler: ['--skip-serve-logs'],
  triggerer: ['--skip-serve-logs'],
};

function install() {
  if (existsSync(AIRFLOW)) return;
  console.error(`Installing Airflow in ${VENV}...`);
  execFileSync('python3', ['-m', 'venv', VENV], { stdio: 'inherit' });
  execFileSync(join(VENV, 'bin/pip'), ['install', '-q', '-r', here('airflow/requirements.txt')], { stdio: 'inherit' });
}

function environment(folder, database, port, settings) {
  const all = {
    core__executor: 'LocalExecutor',
    core__load_examples: false,
    core__dags_are_paused_at_creation: false,
    core__simple_auth_manager_all_admins: true,
    core__execution_api_server_url: `http://127.0.0.1:${port}/execution/`,
    database__sql_alchemy_conn: database.url,
    api__host: '127.0.0.1',
    api__port: port,
    api_auth__jwt_secret: randomUUID() + randomUUID(),
    ...settings,
  };
  return {
    PATH: [dirname(STAND_IN), dirname(AIRFLOW), process.env.PATH].join(delimiter),
    AIRFLOW_HOME: folder,
    AIRFLOW_CONN_SPARK_DEFAULT: JSON.stringify({ conn_type: 'spark', host: 'local' }),
    AIRFLOW_CONN_FS_DEFAULT: JSON.stringify({ conn_type: 'fs', extra: { path: '/' } }),
    ...Object.fromEntries(Object.entries(all).map(([name, value]) => [`AIRFLOW__${name.toUpperCase()}`, `${value}`])),
  };
}

async function connect(port) {
  const headers = { 'content-type': 'application/json' };
  async function call(path, body) {
    const request = { method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body) };
    const response = await fetch(`http://127.0.0.1:${port}/${path}`, request);
    if (!response.ok) throw new Error(`Airflow's ${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }
  const { access_token: token } = await until("Airflow's API", () => call('auth/token').catch(() => undefined));
  headers.authorization = `Bearer ${token}`;
  await until('the DAGs', async () => (await call('api/v2/dags')).total_entries);

  return async function start(dag, action, operand) {
    const runs = `api/v2/dags/${dag}/dagRuns`;
    const { dag_run_id: id } = await call(runs, { logical_date: null, conf: { action, operand } });
    const run = `${runs}/${encodeURIComponent(id)}`;
    async function hasSucceeded() {
      // Under load, its API server can run out of connections to the database.
      const { state } = await call(run).catch(() => ({}));
      if (state === 'failed') throw new Error(`Airflow's run of ${dag} failed`);
      return state === 'success';
    }
    return {
      result: () => until(`the end of ${dag}`, hasSucceeded, 500),
      count: async (state) => (await call(`${run}/taskInstances?state=${state}&limit=1`)).total_entries,
    };
  };
}

function kill(pid) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {
    // It has just ended.
  }
}

/** `settings` are Airflow's, as SECTION__KEY. */
export async function withAirflow(settings, body) {
  install();
  const folder = mkdtempSync(join(tmpdir(), 'sparkwright-bench-'));
  chmodSync(folder, 0o711);
  mkdirSync(join(folder, 'dags'));
  copyFileSync(here('airflow/dags.py'), join(folder, 'dags/dags.py'));
  const [database, port, pids] = [await startPostgresql(folder), await reservePort(0), {}];
  const env = environment(folder, database, port, settings);
  function startService(name) {
    const log = openSync(join(folder, `${name}.log`), 'a');
    pids[name] = spawn(AIRFLOW, [name, ...SERVICES[name]], { env, stdio: ['ignore', log, log] }).pid;
  }
  function crashScheduler() {
    familyOf([pids.scheduler]).forEach(kill);
    startService('scheduler');
  }
  let result;
  try {
    execFileSync(AIRFLOW, ['db', 'migrate'], { env, stdio: 'pipe' });
    Object.keys(SERVICES).forEach(startService);
    const processes = () => familyOf([...Object.values(pids), database.pid]);
    result = await body({ folder, start: await connect(port), processes, crashScheduler });
  } catch (error) {
    throw new Error(`Airflow was not measured; its logs are in ${folder}`, { cause: error });
  } finally {
    familyOf(Object.values(pids)).forEach(kill);
    await database.stop();
  }
  rmSync(folder, { recursive: true });
  return result;
}
