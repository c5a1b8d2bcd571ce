// Where Temporal is: a program's options first, then Temporal's own variables, then its profile.
import { loadClientConnectConfig, type ClientConnectConfig } from '@temporalio/envconfig';
import * as z from 'zod';
import { InvalidInputError, messageOf } from '../base/errors.js';
import { DEFAULT_TASK_QUEUE } from '../protocol/run.js';
import type { TemporalOptions, TlsOptions } from './options.js';

export const DEFAULT_ADDRESS = '127.0.0.1:7233';

export interface TemporalSettings {
  /** Without an `address`, no Temporal is configured. */
  connection: ClientConnectConfig['connectionOptions'];
  namespace: string;
  taskQueue: string;
}

const pem = z.custom<Uint8Array>(
  (value) => value instanceof Uint8Array && Buffer.from(value).includes('-----BEGIN '),
  'must be the bytes of a PEM file, as readFileSync(PATH) gives them',
);
/** Temporal's SDK passes over a key that it does not know, and takes a path for a certificate. */
const tlsSchema: z.ZodType<TlsOptions> = z.strictObject({
  serverNameOverride: z.string().optional(),
  serverRootCACertificate: pem.optional(),
  verificationServerNames: z.array(z.string()).optional(),
  clientCertPair: z.strictObject({ crt: pem, key: pem }).optional(),
});

function checkTls(tls: TemporalOptions['tls']): void {
  if (tls === undefined || typeof tls === 'boolean') return;
  const { error } = tlsSchema.safeParse(tls);
  if (error)
    throw new InvalidInputError(
      error.issues.map(({ path, message }) => ({ path: ['tls', ...path.map(String)], message })),
    );
}

/** gRPC refuses such a key too, but quotes it in its error. */
function checkApiKey(apiKey: unknown): void {
  if (apiKey === undefined || (typeof apiKey === 'string' && /^[ -~]+$/.test(apiKey))) return;
  throw new InvalidInputError(
    "Temporal's API key must be one line of ASCII text, not empty and with no line break at its end",
  );
}

function fromEnvironment(): ClientConnectConfig {
  // Compose and Kubernetes pass on a variable that was not set as an empty one.
  const set = Object.entries(process.env).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const overrideEnvVars = Object.fromEntries(set);
  try {
    return loadClientConnectConfig({ overrideEnvVars });
  } catch (error) {
    // envconfig 1.24 trips over a settings file that has no profile in it.
    if (!(error instanceof TypeError) || overrideEnvVars.TEMPORAL_PROFILE) throw error;
    return loadClientConnectConfig({ overrideEnvVars, disableFile: true });
  }
}

function connectionOf(
  { address, tls, apiKey }: TemporalOptions,
  found: TemporalSettings['connection'],
): TemporalSettings['connection'] {
  checkTls(tls);
  checkApiKey(apiKey ?? found.apiKey);
  // A program's key never travels in the clear just because a profile for another server turns TLS off.
  const wanted = tls ?? (apiKey === undefined ? undefined : true);
  // A profile's own header would be sent in place of the program's key.
  const headers = Object.entries(found.metadata ?? {}).filter(([name]) => !apiKey || !/^authorization$/i.test(name));
  return {
    address: address ?? found.address,
    apiKey: apiKey ?? found.apiKey,
    // `true` keeps the certificates that were found.
    tls: wanted === true ? found.tls || true : (wanted ?? found.tls),
    metadata: Object.fromEntries(headers),
  };
}

export const taskQueueOf = ({ taskQueue }: TemporalOptions): string =>
  taskQueue ?? (process.env.TEMPORAL_TASK_QUEUE || DEFAULT_TASK_QUEUE);

export function temporalSettings(options: TemporalOptions = {}): TemporalSettings {
  let found: ClientConnectConfig;
  try {
    found = fromEnvironment();
  } catch (error) {
    // The TOML parser goes on to quote the lines around a mistake, and one of them may hold a key.
    const { line } = error as { line?: number };
    const cause = messageOf(error).replace(/\n.*/s, line ? ` (line ${line})` : '');
    throw new InvalidInputError(`Temporal's settings cannot be read: ${cause}`);
  }
  return {
    connection: connectionOf(options, found.connectionOptions),
    namespace: options.namespace ?? found.namespace ?? 'default',
    taskQueue: taskQueueOf(options),
  };
}

/**
 * For each client's connection. One page of a history can be all of its 50 MB. The SDK (1.27) means to allow that, but
 * misspells the option, so gRPC refuses a page of over 4 MiB, and the SDK tries again without a word.
 */
export const CHANNEL_ARGS = {
  'grpc.max_receive_message_length': 128 * 1024 * 1024,
  // gRPC would take a proxy even to this machine. A remote server's route is chosen for it.
  'grpc.enable_http_proxy': 0,
};
