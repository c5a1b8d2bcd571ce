// The settings of the docker command, which `docker context use` and `docker login` write.
import { execFile } from 'node:child_process';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as z from 'zod';
import { codeOf, messageOf } from '../../../base/errors.js';
import { own } from '../../../base/json.js';
import { readIfPresent } from '../../../storage/files.js';
import { PermanentError } from '../../contract/errors.js';

const optionalText = z.string().nullish();
const loginSchema = z.object({
  auth: optionalText,
  username: optionalText,
  password: optionalText,
  identitytoken: optionalText,
  registrytoken: optionalText,
});
const configSchema = z.object({
  currentContext: optionalText,
  credsStore: optionalText,
  credHelpers: z.record(z.string(), z.string()).nullish(),
  auths: z.record(z.string(), loginSchema).nullish(),
});

export const configFolder = (): string => process.env.DOCKER_CONFIG || join(homedir(), '.docker');

/** Undefined if the file is missing, empty or another user's, all of which the docker command passes over too. */
export function readDockerFile<T>(path: string, schema: z.ZodType<T>): T | undefined {
  try {
    const content = readIfPresent(path)?.replace(/^\ufeff/, '');
    return content?.trim() ? schema.parse(JSON.parse(content)) : undefined;
  } catch (error) {
    if (codeOf(error) === 'EACCES' || codeOf(error) === 'ENOTDIR') return undefined;
    // A parser's message would quote the file, which holds passwords.
    throw new PermanentError(`${path} ${codeOf(error) ? `cannot be read: ${messageOf(error)}` : 'is malformed'}`);
  }
}

export const dockerConfig = (): z.output<typeof configSchema> =>
  readDockerFile(join(configFolder(), 'config.json'), configSchema) ?? {};

/** As the engine takes it. */
export type Login = { serveraddress: string } & Partial<
  Record<'username' | 'password' | 'identitytoken' | 'registrytoken', string | null>
>;

const HUB = 'https://index.docker.io/v1/';
const HELPER_TIMEOUT_MS = 60_000;
const replySchema = z.object({ Username: z.string(), Secret: z.string() });

async function askHelper(helper: string, serveraddress: string, signal: AbortSignal): Promise<Login | undefined> {
  const program = `docker-credential-${helper}`;
  const asked = promisify(execFile)(program, ['get'], { signal, timeout: HELPER_TIMEOUT_MS });
  asked.child.stdin?.on('error', () => undefined).end(serveraddress);
  try {
    const { Username, Secret } = replySchema.parse(JSON.parse((await asked).stdout));
    if (Username === '<token>') return { serveraddress, identitytoken: Secret };
    return Secret ? { serveraddress, username: Username, password: Secret } : undefined;
  } catch (error) {
    // Only a helper that failed has these, so no reply with a secret is quoted.
    const { stdout = '', stderr = '' } = error as { stdout?: string; stderr?: string };
    if (stdout.includes('credentials not found')) return undefined;
    const said = (stdout.includes('"Secret"') ? stderr : stdout + stderr).trim().split('\n')[0];
    const problem =
      codeOf(error) === 'ENOENT' ? "is not on the worker's PATH" : `gave no login${said ? `: ${said}` : ''}`;
    // eslint-disable-next-line preserve-caught-error -- a parser's error quotes the reply
    throw new Error(`${program} ${problem}`);
  }
}

export async function storedLogin(registry: string, signal: AbortSignal): Promise<Login | undefined> {
  const serveraddress = registry === 'docker.io' ? HUB : registry;
  const { credHelpers, credsStore, auths } = dockerConfig();
  const helper = own(credHelpers ?? {}, serveraddress) ?? credsStore;
  if (helper) return askHelper(helper, serveraddress, signal);

  const isItsAddress = (address: string): boolean =>
    address.replace(/^https?:\/\//, '').split('/')[0] === serveraddress;
  const entry = own(auths ?? {}, serveraddress) ?? Object.entries(auths ?? {}).find(([key]) => isItsAddress(key))?.[1];
  if (!entry) return undefined;
  const { auth, ...login } = entry;
  const [, username, password] = /^([^:]+):(.*)$/s.exec(Buffer.from(auth ?? '', 'base64').toString()) ?? [];
  return { serveraddress, ...login, ...(username && { username, password }) };
}
