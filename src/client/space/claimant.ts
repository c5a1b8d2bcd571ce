import { ownerName, type Claimant } from '../../storage/stored-files.js';
import { rethrow } from '../../temporal/errors.js';
import { namespaceIdOf } from '../../temporal/server.js';
import type { Host } from '../host.js';

/** For the files of one run. It connects only if one of them goes to a store, and warns once. */
export function claimantOn(host: Host, notify: (message: string) => void): Claimant {
  const ask = async (): Promise<string> => {
    const client = await host.client();
    return ownerName(client.options.namespace, await namespaceIdOf(client).catch(rethrow));
  };
  let owner: Promise<string> | undefined;
  let hasWarned = false;
  return {
    owner: () => (owner ??= ask()),
    warn(message) {
      if (!hasWarned) notify(message);
      hasWarned = true;
    },
  };
}
