// A PostgreSQL of Airflow's own, in a folder. Like the embedded Temporal server, it does not wait for the disk at a commit.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { isListening, reservePort } from '../../dist/embedded/server.js';
import { until } from '../rig.js';

const BIN = process.env.POSTGRESQL_BIN ?? '/usr/lib/postgresql/15/bin';
const NOBODY = 65534;

export async function startPostgresql(folder) {
  if (!existsSync(join(BIN, 'initdb'))) throw new Error(`there is no PostgreSQL in ${BIN}; set POSTGRESQL_BIN`);
  const cwd = join(folder, 'postgresql');
  mkdirSync(cwd);
  // It refuses to run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) chownSync(cwd, NOBODY, NOBODY);
  const options = { cwd, stdio: 'ignore', ...user };
  execFileSync(join(BIN, 'initdb'), ['-D', 'data', '-U', 'airflow', '-E', 'UTF8', '--locale', 'C', '-N'], options);
  const port = await reservePort(0);
  const args = ['-D', 'data', '-k', '', '-h', '127.0.0.1', '-p', port, '-c', 'synchronous_commit=off'];
  const server = spawn(join(BIN, 'postgres'), args, options);
  const exited = once(server, 'exit');
  await until('PostgreSQL', () => isListening(port));
  return {
    pid: server.pid,
    url: `postgresql+psycopg2://airflow@127.0.0.1:${port}/postgres`,
    stop: () => (server.kill('SIGINT'), exited),
  };
}
