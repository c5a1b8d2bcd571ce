import { spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram, readIfPresent } from '../../../storage/files.js';

const CURE = 'install it, and put it on PATH or set JAVA_HOME';
const NEEDS = 'Spark needs Java 17 or later';

/**
 * What is wrong with the Java that Spark finds in `env`. Only a Spark that we install is known to need 17: a 3.5 of
 * the user's runs on 8.
 */
export function javaProblem(env: Record<string, string | undefined>, least = 8): string | undefined {
  const java = findProgram(env.JAVA_HOME ? join(env.JAVA_HOME, 'bin', 'java') : 'java', env.PATH ?? '');
  if (!java) return `${NEEDS}, and none was found${env.JAVA_HOME ? ` in JAVA_HOME (${env.JAVA_HOME})` : ''}: ${CURE}`;

  // The file spares each run the start of a JVM. Apple's /usr/bin/java has none, and may have no Java behind it.
  let version = /^JAVA_VERSION="(?:1\.)?(\d+)/m.exec(readIfPresent(join(realpathSync(java), '../../release')) ?? '');
  if (!version) {
    const { status, output, error } = spawnSync(java, ['-version'], { env, encoding: 'utf8', timeout: 60_000 });
    const said = error?.message ?? output.join('').trim();
    if (status !== 0) return `${NEEDS}, and ${java} does not run (${said.split('\n')[0] ?? ''}): ${CURE}`;
    version = /version "(?:1\.)?(\d+)/.exec(said);
  }
  return version && Number(version[1]) < least
    ? `${NEEDS}, and ${java} is Java ${version[1] ?? ''}: ${CURE}`
    : undefined;
}
