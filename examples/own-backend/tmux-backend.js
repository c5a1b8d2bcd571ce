// Each job is a session of a private tmux server, named by the job's key. So it outlives the worker that started it.
//
// A session's name is free again once it ends, so the name alone cannot keep a job from running twice. A claim does:
// the link claims/KEY, which only one process can make. The session makes it before it starts the job, and points it at
// the job's folder. `cancel` and `release` make it too, so that a late submit starts nothing.
import { execFile } from 'node:child_process';
import { lstat, mkdir, mkdtemp, readdir, readFile, readlink, rm, symlink, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { codeOf, durationMs, exitState, fileLines, messageOf, PermanentError } from 'sparkwright/backend';
import { commandOf } from './tmux-type.js';

/** @import { Backend, FilePosition, Job, JobState } from 'sparkwright/backend' */
/** @import { TmuxTarget } from './tmux-type.js' */

/** Its arguments are the job's folder and the claim. It outlasts a SIGTERM to record the exit code, and then ends what the job left running. */
const SESSION = `trap : TERM
ln -sn "$1" "$2" || exec rm -rf "$1"
cd "$1/work" && sh ../start.sh >../stdout 2>../stderr </dev/null
echo $? >"$1/exit.part" && mv "$1/exit.part" "$1/exit"
kill -KILL 0`;
const STREAMS = /** @type {const} */ (['stderr', 'stdout']);
/** The worker's other variables may hold secrets. */
const INHERITED = /^(PATH|HOME|LANG|TMPDIR|JAVA_HOME|SPARK_HOME|PYSPARK_PYTHON)$/;

/** @param {string} text */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** For a `catch`. @param {string} code @returns {(error: unknown) => undefined} */
const ignore = (code) => (error) => {
  if (codeOf(error) !== code) throw error;
};

/** @param {number} leader @param {string} signal */
function signalGroup(leader, signal) {
  try {
    process.kill(-leader, signal);
  } catch (error) {
    ignore('ESRCH')(error);
  }
}

/** @param {TmuxTarget} target @returns {Backend<{ session: string }, { stdout?: FilePosition, stderr?: FilePosition }>} */
export function open(target) {
  const root = join(target.home, 'tmux');
  const claims = join(root, 'claims');
  const jobs = join(root, 'jobs');
  const inherited = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => INHERITED.test(name) && !target.secretVariables.includes(name)),
  );

  /** @param {string[]} args @param {AbortSignal} signal @param {RegExp} harmless An error that is an answer. */
  async function tmux(args, signal, harmless) {
    const server = ['-S', join(root, 'socket'), '-f', '/dev/null'];
    try {
      return (await promisify(execFile)('tmux', [...server, ...args], { signal, env: inherited })).stdout;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') throw new PermanentError('tmux is not installed on this worker');
      if (/File name too long/.test(messageOf(error))) throw new PermanentError(`${root} is too long for a socket`);
      if (harmless.test(messageOf(error))) return '';
      throw error;
    }
  }

  /** The first process of each session, by its key. @param {AbortSignal} signal */
  async function sessions(signal) {
    const noServer = /no server running|No such file|no current target/;
    const text = await tmux(['list-panes', '-a', '-F', '#{session_name} #{pane_pid}'], signal, noServer);
    return new Map([...text.matchAll(/^(\S+) (\d+)$/gm)].map(([, key, pid]) => [key, Number(pid)]));
  }

  /** @param {string} key @param {string} name */
  const read = (key, name) => readFile(join(claims, key, name), 'utf8').catch(ignore('ENOENT'));
  /** @param {string} key */
  const useUp = (key) => symlink('nothing', join(claims, key)).catch(ignore('EEXIST'));

  /** Each submit has a folder of its own, so it never touches the files of a job that runs. @param {Job} job */
  async function stage(job) {
    const { argv, env } = commandOf(job, target);
    const folder = await mkdtemp(join(jobs, `${job.key}.`));
    await mkdir(join(folder, 'work'));
    for (const file of job.files) {
      const path = join(folder, 'work', file.path);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, file.read(), { mode: file.executable ? 0o700 : 0o600 });
    }
    // Anyone can see a process's arguments, so secrets go in a script that deletes itself.
    const exports = Object.entries(env).map(([name, value]) => `export ${name}=${quoted(value)}`);
    const script = ['rm "$0"', ...exports, `exec ${argv.map(quoted).join(' ')}\n`].join('\n');
    await writeFile(join(folder, 'start.sh'), script, { mode: 0o600 });
    await writeFile(join(folder, 'owner.json'), JSON.stringify(job.owner));
    return folder;
  }

  /** @param {string} key @param {boolean} hasSession @returns {Promise<JobState>} */
  async function stateOf(key, hasSession) {
    if (hasSession) return { kind: 'running' };
    const exit = await read(key, 'exit');
    if (exit !== undefined) return exitState(Number(exit));
    if ((await read(key, 'killed')) !== undefined) return { kind: 'failed', cause: 'killed, for it did not stop' };
    return { kind: 'missing', cause: 'its tmux session has vanished' };
  }

  /** Claims outlast their jobs, until no stalled worker can be expected any more. */
  async function pruneClaims() {
    for (const key of await readdir(claims)) {
      const claim = await lstat(join(claims, key)).catch(ignore('ENOENT'));
      const isOld = claim && claim.mtimeMs < Date.now() - target.retentionMs;
      if (isOld && !(await read(key, 'owner.json'))) await rm(join(claims, key), { force: true });
    }
  }

  async function makeFolders() {
    for (const folder of [claims, jobs]) await mkdir(folder, { recursive: true, mode: 0o700 });
  }

  return {
    pollIntervalMs: 500,
    async site() {
      await makeFolders();
      return `tmux server in ${root} on ${hostname()}`;
    },
    async submit(job, { signal }) {
      const claim = join(claims, job.key);
      if (!(await readlink(claim).catch(ignore('ENOENT')))) {
        const command = ['sh', '-c', SESSION, 'job', await stage(job), claim];
        await tmux(['new-session', '-d', '-s', job.key, ...command], signal, /duplicate session: /);
      }
      return { session: job.key };
    },
    async observe(refs, signal) {
      // Sessions first: one that is gone by then has written its exit code already.
      const live = await sessions(signal);
      return Promise.all(refs.map(({ key }) => stateOf(key, live.has(key))));
    },
    async *logs({ key }, { cursor = {}, ended }) {
      for (const stream of STREAMS) {
        for await (const { lines, position } of fileLines(join(claims, key, stream), cursor[stream], ended)) {
          cursor = { ...cursor, [stream]: position };
          yield { stream, lines, cursor };
        }
      }
    },
    async cancel({ key }, signal) {
      await useUp(key);
      const leader = (await sessions(signal)).get(key);
      if (!leader) return;
      signalGroup(leader, 'SIGTERM');
      const deadline = Date.now() + durationMs(target.options.stopTimeout);
      while ((await sessions(signal)).has(key)) {
        if (Date.now() >= deadline) {
          await writeFile(join(claims, key, 'killed'), '').catch(ignore('ENOENT'));
          return signalGroup(leader, 'SIGKILL');
        }
        await sleep(100, undefined, { signal });
      }
    },
    async release({ key }) {
      await useUp(key);
      for (const name of await readdir(jobs))
        if (name.startsWith(`${key}.`)) await rm(join(jobs, name), { recursive: true, force: true });
    },
    async list() {
      await makeFolders();
      await pruneClaims();
      const listed = [];
      for (const key of await readdir(claims)) {
        const owner = JSON.parse((await read(key, 'owner.json')) ?? 'null');
        if (owner?.deployment === target.deployment) listed.push({ key, owner });
      }
      return listed;
    },
    async diagnose(signal) {
      return [{ ok: true, message: (await tmux(['-V'], signal, /^$/)).trim() }];
    },
  };
}
