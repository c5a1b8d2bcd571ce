import { hostname, userInfo } from 'node:os';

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
