// `dev` and the commands that give it runs agree on which version of the worker's file it serves.
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidInputError, UnreachableError } from '../base/errors.js';
import { readIfPresent } from '../storage/files.js';
import { liveServices, type Service } from './leases.js';

export const POLL_MS = 200;
/** A change to a target may have `dev` install Spark. */
const PATIENCE_MS = 120_000;

export const digestOfFile = (file: string | undefined): string =>
  createHash('sha256')
    .update((file && readIfPresent(file)) ?? '')
    .digest('hex');

/** The `dev` that `isWanted` picks, once it has taken up its worker's file as that is now. */
export async function currentDev(isWanted: (service: Service) => boolean): Promise<Service | undefined> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const dev = liveServices().find((service) => service.isDev && isWanted(service));
    // That of an earlier release does not say.
    if (!dev?.served) return dev;
    if (dev.served.digest === digestOfFile(dev.configFile)) {
      if (dev.served.refusal) throw new InvalidInputError(dev.served.refusal);
      return dev;
    }
    if (Date.now() > deadline)
      throw new UnreachableError(
        `\`sparkwright dev\` has not taken up the change to ${dev.configFile}; start it again`,
      );
    await sleep(POLL_MS);
  }
}
