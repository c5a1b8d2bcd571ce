import { hostname, userInfo } from 'node:os';
import { InvalidInputError } from '../base/errors.js';
import type { Stamp } from '../protocol/report.js';
import { flawInStamp } from '../rules/orders.js';
import type { ActionOptions } from './api.js';

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return process.env.USER ?? 'unknown';
  }
}

/** The name under which what this process does is put on record. Nothing verifies it. */
export const whoAmI = (): string => process.env.SPARKWRIGHT_USER?.trim() || `${userName()}@${hostname()}`;

/** The record of what is done now. It throws if the name or the reason cannot be kept. */
export function stampOf({ by = whoAmI(), reason }: ActionOptions): Stamp {
  const flaw = flawInStamp({ by, reason });
  if (flaw) throw new InvalidInputError(flaw);
  return { by, at: new Date().toISOString(), ...(reason !== undefined && { reason }) };
}
