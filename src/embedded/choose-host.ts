import { InvalidInputError } from '../base/errors.js';
import type { Host } from '../client/host.js';
import { remoteHost } from '../client/remote-host.js';
import { temporalSettings, type TemporalOptions } from '../temporal/settings.js';
import { EmbeddedHost } from './host.js';

export function chooseHost(options: TemporalOptions, notify: (message: string) => void): Host {
  const settings = temporalSettings(options);
  if (settings.connection.address) return remoteHost(settings);
  // Running on this machine what was meant for a cluster would be worse than not running.
  if (settings.namespace !== 'default' || settings.connection.apiKey) {
    throw new InvalidInputError('a Temporal namespace or API key is set, but no address: set TEMPORAL_ADDRESS');
  }
  return new EmbeddedHost(notify);
}
