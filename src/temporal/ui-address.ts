// Where the Temporal UI is. The server does not say.
import { InvalidInputError } from '../base/errors.js';

export const UI_VARIABLE = 'SPARKWRIGHT_UI';

export function checkedUi(address: string, setting: string): string {
  if (/^https?:\/\/[^\s|<>]+$/.test(address)) return address;
  throw new InvalidInputError(`${setting} must be the Temporal UI's address, and start with http:// or https://`);
}

export function uiFromEnv(): string | undefined {
  const address = process.env[UI_VARIABLE];
  return address ? checkedUi(address, UI_VARIABLE) : undefined;
}

/** Where the UI of the server at `HOST:PORT` is, if nobody has moved it. */
export function likelyUi(address: string): string {
  const host = address.replace(/:\d+$/, '');
  return /\.(tmprl\.cloud|temporal\.io)$/.test(host) ? 'https://cloud.temporal.io' : `http://${host}:8233`;
}
