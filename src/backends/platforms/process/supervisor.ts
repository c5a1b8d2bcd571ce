import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { codeOf } from '../../../base/errors.js';
import { PermanentError } from '../../contract/errors.js';

const SCRIPT = fileURLToPath(new URL('../../../../shell/supervise.sh', import.meta.url));

interface Supervised {
  key: string;
  graceMs: number;
}

function run({ key, graceMs }: Supervised, args: readonly string[], options: SpawnOptions): ChildProcess {
  // Detached means a session of its own, which no signal to the worker or its terminal reaches.
  return spawn('/bin/sh', [SCRIPT, key, String(Math.ceil(graceMs / 1000)), ...args], { ...options, detached: true });
}

/** Resolves once the process has started. */
export async function explainSpawn(start: () => ChildProcess): Promise<ChildProcess> {
  try {
    const child = start();
    await once(child, 'spawn');
    return child;
  } catch (error) {
    if (codeOf(error) === 'E2BIG') throw new PermanentError('the arguments and environment are too large to run');
    // Node's own message quotes the value, which may be a secret.
    if (codeOf(error) === 'ERR_INVALID_ARG_VALUE') throw new PermanentError('a variable holds a NUL character');
    throw error;
  }
}

/** Resolves once the supervisor has claimed the key or given up, with what it wrote to stderr. */
export async function startSupervisor(
  job: Supervised & { folder: string; endFile: string; argv: string[]; cwd: string; env: Record<string, string> },
): Promise<string> {
  const { folder, endFile, argv, cwd, env } = job;
  const child = await explainSpawn(() =>
    run(job, [folder, endFile, ...argv], { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] }),
  );
  child.unref();
  return child.stderr ? (await text(child.stderr)).trim() : '';
}

/** Ends the processes of a job that has lost its supervisor. */
export async function endLeftovers(job: Supervised): Promise<void> {
  await once(run(job, [], { stdio: 'ignore', env: { PATH: process.env.PATH } }), 'exit');
}
