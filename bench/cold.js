// One real PySpark job over the flights: through plain spark-submit, and as a step of `sparkwright run`.
import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { findProgram, homeFolder } from '../dist/storage/files.js';
import { CLI, here, seconds, spread, until } from './rig.js';
import { withDev } from './warm.js';

const ROUNDS = 7;
/** A `dev` that is up has usually run something, and has started its second worker, which it does after 5 s. */
const SETTLE_MS = 7000;
const JOB = here('../examples/flights/jobs/extract.py');
const FLIGHTS = here('../node_modules/vega-datasets/data/flights-3m.parquet');
const run = promisify(execFile);

/** A home of its own, with the Spark that embedded mode has installed. Of the caller's variables, none tunes Java. */
function setUp(cwd) {
  const installed = join(homeFolder(), 'python');
  if (!existsSync(join(installed, 'bin', 'spark-submit')) || findProgram('spark-submit'))
    throw new Error("this needs embedded mode's own Spark: run `npm start` once, with no spark-submit on PATH");
  symlinkSync(installed, join(cwd, 'python'));
  const args = ['--date', '2001-03-05', '--target', join(cwd, 'day')];
  const spark = { application: relative(cwd, JOB), files: [relative(cwd, FLIGHTS)], args };
  writeFileSync(join(cwd, 'pipeline.yaml'), JSON.stringify({ name: 'flights', steps: { extract: { spark } } }));
  writeFileSync(join(cwd, 'nothing.yaml'), JSON.stringify({ name: 'nothing', steps: { a: { shell: 'true' } } }));
  const env = {
    PATH: process.env.PATH,
    JAVA_HOME: process.env.JAVA_HOME,
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARKWRIGHT_HOME: cwd,
  };
  return { options: { cwd, env }, submit: ['--master', 'local[*]', '--files', FLIGHTS, JOB, ...args] };
}

function isMade(home) {
  const folder = join(home, 'classes', readdirSync(join(home, 'classes'))[0]);
  if (existsSync(join(folder, 'lock'))) return false;
  if (!existsSync(join(folder, 'classes.jsa'))) throw new Error('no archive was made; `sparkwright doctor` says why');
  return true;
}

export async function cold() {
  const cwd = mkdtempSync(join(tmpdir(), 'sparkwright-bench-'));
  try {
    const { options, submit } = setUp(cwd);
    const cli = async (...args) => (await run(process.execPath, [CLI, ...args], options)).stdout;
    const counts = new Set();
    const timed = (printed) => seconds(async () => counts.add(/"rows": ?(\d+)/.exec(await printed())[1]));
    const env = { ...options.env, PATH: [join(cwd, 'python', 'bin'), process.env.PATH].join(delimiter) };
    const plain = () => timed(async () => (await run('spark-submit', submit, { cwd, env })).stdout);
    const ours = () => timed(() => cli('run', 'pipeline.yaml', '--json'));

    // It fills the page cache.
    await plain();
    const first = await ours();
    const making = await seconds(() => until('the archive', () => isMade(cwd), 500));
    const times = { plain: [], alone: [], dev: [] };
    for (let round = 0; round < ROUNDS; round++) {
      times.plain.push(await plain());
      times.alone.push(await ours());
      const settled = () => cli('run', 'nothing.yaml').then(() => sleep(SETTLE_MS));
      times.dev.push(await withDev([], options, () => settled().then(ours)));
    }
    if (counts.size > 1) throw new Error(`the job counted ${[...counts].join(' and ')} flights`);
    const ratio = (own) =>
      spread(
        own.map((time, round) => time / times.plain[round]),
        'of that',
        2,
      );
    return [
      `plain spark-submit ${spread(times.plain, 's', 1)}`,
      `with dev up ${spread(times.dev, 's', 1)}, ${ratio(times.dev)}`,
      `with the server and the worker to start ${spread(times.alone, 's', 1)}, ${ratio(times.alone)}`,
      `the first run ${first.toFixed(1)} s, and its archive ${making.toFixed(0)} s later`,
    ].join('; ');
  } finally {
    rmSync(cwd, { recursive: true });
  }
}
