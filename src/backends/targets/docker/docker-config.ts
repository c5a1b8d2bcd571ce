// The settings of the docker command, which `docker context use` and `docker login` write.
import { homedir } from 'node:os';
import { join } from 'node:path';
import * as z from 'zod';
import { codeOf, messageOf } from '../../../base/errors.js';
import { readIfPresent } from '../../../storage/files.js';
import { PermanentError } from '../../contract/errors.js';

const text = z.string().nullish();
const loginSchema = z.object({ auth: text, username: text, password: text, identitytoken: text, registrytoken: text });
const configSchema = z.object({
  currentContext: text,
  credsStore: text,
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
    if (['EACCES', 'ENOTDIR'].includes(codeOf(error) ?? '')) return undefined;
    // A parser's message would quote the file, which holds passwords.
    throw new PermanentError(`${path} ${codeOf(error) ? `cannot be read: ${messageOf(error)}` : 'is malformed'}`);
  }
}

export const dockerConfig = (): z.output<typeof configSchema> =>
  readDockerFile(join(configFolder(), 'config.json'), configSchema) ?? {};
