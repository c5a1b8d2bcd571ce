import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../../../base/errors.js';
import { isBefore } from '../../../base/version.js';
import type { Mode } from '../../../protocol/attempt.js';
import { findProgram } from '../../../storage/files.js';
import type { Backend, Finding, JobState } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import { attachedBackend } from '../../kit/attached-backend.js';
import { doubt } from '../../kit/failover.js';
import { workerEnv } from '../../platforms/process/environment.js';
import { LocalBackend } from '../../platforms/process/local-backend.js';
import { diagnoseClient } from './client.js';
import type { ConnectTarget } from './options.js';
import { connectEnv, pythonOf, RUNNER, runnerArguments, sessionOf } from './request.js';
import { ConnectServer } from './server.js';

const RUNNER_PATH = fileURLToPath(new URL(`../../../../jobs/${RUNNER}`, import.meta.url));

async function versionOf(server: ConnectServer, signal: AbortSignal): Promise<string | undefined> {
  const session = randomUUID();
  const version = await server.version(session, signal);
  await server.close(session, signal);
  return version;
}

async function diagnoseServer(server: ConnectServer, signal: AbortSignal): Promise<Finding> {
  const version = await versionOf(server, signal);
  if (!version) return { ok: false, message: `the ${server.name} does not say which Spark it runs` };
  const ok = !isBefore(version, 3, 5);
  return { ok, message: `the ${server.name} runs Spark ${version}${ok ? '' : ', and 3.5 or later is needed'}` };
}

function requirePython(target: ConnectTarget): string {
  const python = findProgram(pythonOf(target));
  if (!python) throw new PermanentError(`${pythonOf(target)} was not found on the worker; check the target's python`);
  return python;
}

/** The sensor: its "job" has succeeded once the server answers. */
function sensor(server: ConnectServer): Backend {
  const stateOf = (signal: AbortSignal): Promise<JobState> =>
    versionOf(server, signal).then(
      () => ({ kind: 'succeeded' }),
      (error: unknown) => ({
        kind: 'waiting',
        reason: messageOf(error),
        outlook: error instanceof PermanentError ? 'hopeless' : undefined,
      }),
    );
  return attachedBackend({
    site: () => Promise.resolve(server.name),
    async states(jobs, signal) {
      const state = await stateOf(signal);
      return jobs.map(() => state);
    },
  });
}

/** A job is a Python process on the worker's host, with a session of its own on the server. */
export function open(target: ConnectTarget, mode: Mode | undefined): Backend {
  const server = new ConnectServer(target);
  if (mode === 'attach') return sensor(server);
  const inherited = (): Record<string, string> => workerEnv(target.secretVariables, target.options.inheritEnv);
  return new LocalBackend(target, {
    async command(job, signal) {
      const argv = [requirePython(target), RUNNER_PATH, ...runnerArguments(job)];
      // PySpark would try for ten minutes, and say nothing.
      await server.version(sessionOf(job.key), signal).catch(doubt);
      return { argv, env: { ...inherited(), ...connectEnv(job, target) } };
    },
    endRemains: (key, signal) => server.close(sessionOf(key), signal),
    diagnose: async (signal) => [
      await diagnoseClient(requirePython(target), inherited()),
      await diagnoseServer(server, signal),
    ],
  });
}
