import { InvalidInputError } from '../base/errors.js';

export function parseListenAddress(address: string): { host?: string; port: number } {
  const [, host, port] = /^(?:\[?(.+?)\]?:)?(\d{1,5})$/.exec(address) ?? [];
  if (!port || Number(port) > 65535)
    throw new InvalidInputError(`expected PORT or HOST:PORT to serve on, not "${address}"`);
  return { host, port: Number(port) };
}
