import * as z from 'zod';
import { filledText } from '../../../base/fields.js';
import type { TargetContext } from '../../contract/backend.js';
import { localOptionsSchema } from '../../platforms/process/environment.js';

export const TOKEN_VARIABLE = 'SPARK_CONNECT_AUTHENTICATE_TOKEN';
const REMOTE = /^sc:\/\/(\[[\da-f:]+\]|[\w.-]+)(?::(\d{1,5}))?(?:\/((?:;[\w-]+=[^;=\s]*)*);?)?$/i;

export const optionsSchema = localOptionsSchema.extend({
  // Not quoted in the errors, for it may hold a token.
  remote: z
    .string()
    .regex(REMOTE, { error: 'must be sc://HOST:PORT, or sc://HOST:PORT/;NAME=VALUE', abort: true })
    .refine((url) => !/;token=/.test(url), `holds a token; give that as "env: { ${TOKEN_VARIABLE}: { secret: NAME } }"`)
    .refine((url) => !/;session_id=/.test(url), 'names a session, and each job has one of its own')
    .describe("The server's address."),
  python: filledText.describe('A Python that has pyspark[connect]. Default: PYSPARK_PYTHON, else python3.').optional(),
});

export type ConnectTarget = TargetContext<z.output<typeof optionsSchema>>;

export interface Remote {
  host: string;
  port: string;
  parameters: Record<string, string>;
}

export function parseRemote(url: string): Remote {
  const [, host = '', port = '15002', rest = ''] = REMOTE.exec(url) ?? [];
  const given = rest
    .split(';')
    .filter(Boolean)
    .map((parameter) => parameter.split('=') as [string, string]);
  // A session belongs to a user, so every worker must name the same one.
  return { host, port, parameters: { user_id: 'sparkwright', ...Object.fromEntries(given) } };
}
