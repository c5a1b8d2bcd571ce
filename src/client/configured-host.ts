import { InvalidInputError } from '../base/errors.js';
import { temporalSettings } from '../temporal/settings.js';
import type { ClientOptions } from './api.js';
import { hostOnGivenClient } from './given-client.js';
import { ownClient, remoteHost, type Host } from './host.js';

/** The Temporal that the options or the environment name. Undefined if they name none, which means the embedded one. */
export function configuredHost(options: ClientOptions): Host | undefined {
  if (options.temporal !== undefined) return hostOnGivenClient(options);
  const settings = temporalSettings(options);
  const { address, apiKey, tls } = settings.connection;
  if (address) return remoteHost(ownClient(settings), settings.taskQueue);
  // Running on this machine what was meant for a cluster would be worse than not running.
  if (settings.namespace !== 'default' || apiKey || tls) {
    throw new InvalidInputError(
      'a Temporal namespace, API key or TLS is set, but no address: set TEMPORAL_ADDRESS, or "address" in code',
    );
  }
  return undefined;
}
