// A Temporal client that the program already has. Its connection, namespace, converter and interceptors all apply.
import type { Client } from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { currentKeyId, KEY_VARIABLE, keyIdOf } from '../temporal/encryption/codec.js';
import { taskQueueOf } from '../temporal/settings.js';
import type { ClientOptions } from './api.js';
import { remoteHost, type Host } from './host.js';

const CONNECTION_OPTIONS = ['address', 'tls', 'apiKey'] as const;

/** By its shape, since the program may have its own copy of the SDK. */
function isClient(given: unknown): given is Client {
  if (typeof given !== 'object' || given === null) return false;
  return 'workflow' in given && 'schedule' in given && 'options' in given && isRecord(given.options);
}

function refuse(message: string): never {
  throw new InvalidInputError(message);
}

export function hostOnGivenClient(options: ClientOptions): Host {
  const { temporal: client, namespace } = options;
  if (!isClient(client)) refuse('"temporal" must be a Client of @temporalio/client, as in: new Client({ connection })');
  const clash = CONNECTION_OPTIONS.find((key) => options[key] !== undefined);
  if (clash) refuse(`"${clash}" cannot go with "temporal", which has its own connection`);
  if (namespace !== undefined && namespace !== client.options.namespace)
    refuse(
      `"namespace" is "${namespace}", and the client in "temporal" has "${client.options.namespace}"; leave "namespace" out`,
    );
  const keyId = currentKeyId();
  if (
    keyId !== undefined &&
    !client.options.loadedDataConverter.payloadCodecs.some((codec) => keyIdOf(codec) === keyId)
  ) {
    refuse(
      `${KEY_VARIABLE} is set, and the client in "temporal" would store runs without that key. ` +
        'Give that client: dataConverter: { payloadCodecs: [createEncryptionCodec()] }',
    );
  }
  // The connection stays open, for the program that owns it.
  return remoteHost({ client: () => Promise.resolve(client), close: () => Promise.resolve() }, taskQueueOf(options));
}
