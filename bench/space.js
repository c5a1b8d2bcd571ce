// How much embedded mode's folder grows for each run that ships the same file of 400 kB.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { toolsFolder } from '../dist/storage/files.js';
import { CLI } from './rig.js';

const RUNS = 20;
const run = promisify(execFile);

function bytesOnDisk(path) {
  const stats = lstatSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => bytesOnDisk(join(path, name))) : [];
  return inside.reduce((sum, bytes) => sum + bytes, stats.blocks * 512);
}

/** SQLite reuses its log of recent writes, so the log's size is no growth. This moves its content into the database. */
const CHECKPOINT = 'import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute("PRAGMA wal_checkpoint(TRUNCATE)")';

export async function space(cli = CLI) {
  const cwd = mkdtempSync(join(tmpdir(), 'sparkwright-bench-'));
  const home = join(cwd, 'home');
  try {
    mkdirSync(home);
    if (existsSync(toolsFolder())) symlinkSync(toolsFolder(), toolsFolder(home));
    writeFileSync(join(cwd, 'job.sh'), `# ${randomBytes(300_000).toString('base64')}\necho done\n`);
    writeFileSync(join(cwd, 'p.yaml'), JSON.stringify({ name: 'p', steps: { job: { shell: { file: 'job.sh' } } } }));
    const options = { cwd, env: { PATH: process.env.PATH, SPARKWRIGHT_HOME: home } };
    const sizeAfter = async (runs) => {
      for (let done = 0; done < runs; done++) await run(process.execPath, [cli, 'run', 'p.yaml'], options);
      await run('python3', ['-c', CHECKPOINT, join(home, 'embedded', 'temporal.db')]);
      return bytesOnDisk(home);
    };
    const before = await sizeAfter(2);
    return `${Math.round(((await sizeAfter(RUNS)) - before) / RUNS / 1000)} kB a run, over ${RUNS} runs`;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
