import { execFile } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { messageOf } from '../../../base/errors.js';
import type { Finding } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import { versionIn } from '../../spark/arguments.js';
import { binaryOf, findBinary, namedInstallation, usualEnv } from './command.js';
import { javaProblem } from './java.js';
import type { SparkSubmitTarget } from './options.js';

export function requireBinary(target: SparkSubmitTarget): string {
  const binary = findBinary(target);
  if (!binary) {
    throw new PermanentError(
      `${binaryOf(target)} was not found on the worker, or is not executable; check the target's binary and sparkHome`,
    );
  }
  const { sparkHome } = target.options;
  const named = sparkHome && resolve(target.directory, sparkHome);
  const own = named && namedInstallation(target)?.home;
  if (own && !(existsSync(named) && realpathSync(named) === own)) {
    throw new PermanentError(
      `the target's binary is part of the Spark in ${own}, and its sparkHome would run ${named}; write only one of them`,
    );
  }
  return binary;
}

export async function diagnose(target: SparkSubmitTarget, signal: AbortSignal): Promise<Finding[]> {
  const env = usualEnv(target);
  try {
    const binary = requireBinary(target);
    const { stdout, stderr } = await promisify(execFile)(binary, ['--version'], { env, signal });
    const version = versionIn(stdout + stderr);
    return [{ ok: true, message: `${binary} runs${version ? ` Spark ${version}` : ''}` }];
  } catch (error) {
    return [
      { ok: false, message: (error instanceof PermanentError ? undefined : javaProblem(env)) ?? messageOf(error) },
    ];
  }
}
