// Node has no Kerberos, so curl signs in. Hadoop answers with a cookie that then serves for hours.
import { execFile } from 'node:child_process';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { codeOf, messageOf } from '../../../base/errors.js';
import { PermanentError } from '../../contract/errors.js';
import type { SubmitIdentity } from '../../spark/arguments.js';

const PASSING = /Cannot contact any KDC|timed out|Could not resolve|Failed to connect/i;

async function run(program: string, args: string[], env: Record<string, string>): Promise<string> {
  try {
    return (await promisify(execFile)(program, args, { env, timeout: 30_000 })).stdout;
  } catch (error) {
    if (codeOf(error) === 'ENOENT')
      throw new PermanentError(`YARN asks for Kerberos, which needs ${program} on the worker`);
    const cause = (error as { stderr?: string }).stderr?.trim() || messageOf(error);
    throw new (program === 'curl' || PASSING.test(cause) ? Error : PermanentError)(`Kerberos sign-in failed: ${cause}`);
  }
}

/** With the target's keytab, else with the worker's own ticket. Undefined if the server does not accept it. */
export async function signIn(
  url: URL,
  { principal, keytab }: SubmitIdentity,
  env: Record<string, string>,
): Promise<string | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'sparkwright-tickets-'));
  try {
    const own = keytab ? { ...env, KRB5CCNAME: `FILE:${join(folder, 'tickets')}` } : env;
    if (keytab) await run('kinit', ['-k', '-t', keytab, ...(principal ? [principal] : [])], own);
    const options = [
      '--silent',
      '--show-error',
      '--negotiate',
      '--user',
      ':',
      '--dump-header',
      '-',
      '--output',
      '/dev/null',
    ];
    const headers = await run('curl', [...options, '--globoff', url.href], own);
    return /^set-cookie: (hadoop\.auth=[^;\r\n]{3,})/im.exec(headers)?.[1];
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
