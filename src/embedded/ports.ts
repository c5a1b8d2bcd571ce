import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { InvalidInputError } from '../base/errors.js';

export const LOOPBACK = '127.0.0.1';

export interface Ports {
  port: number;
  uiPort: number;
}

export interface PortWishes {
  /** These or none. */
  required?: Partial<Ports>;
  preferred?: Partial<Ports>;
}

/**
 * The port, or any for 0, if it is free. A connection that the listening side closes leaves the port in TIME_WAIT,
 * so that for a minute Linux gives it to no process that asks for just any port.
 */
export async function reservePort(wanted: number): Promise<number | undefined> {
  const probe = createServer((socket) => socket.destroy());
  if (!(await once(probe.listen(wanted, LOOPBACK), 'listening').catch(() => undefined))) return undefined;
  const { port } = probe.address() as AddressInfo;
  await once(connect(port, LOOPBACK).resume(), 'close').catch(() => undefined);
  await once(probe.close(), 'close');
  return port;
}

export async function pickPorts({ required, preferred }: PortWishes): Promise<Ports> {
  const pick = async (name: keyof Ports, taken: number | undefined): Promise<number> => {
    const wanted = required?.[name];
    for (const candidate of wanted ? [wanted] : [preferred?.[name] ?? 0, 0]) {
      const port = await reservePort(candidate);
      if (port && port !== taken) return port;
    }
    throw new InvalidInputError(`port ${wanted ?? 0} is in use`);
  };
  const port = await pick('port', required?.uiPort);
  return { port, uiPort: await pick('uiPort', port) };
}

export async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, LOOPBACK);
  const connected = await once(socket, 'connect').catch(() => undefined);
  socket.destroy();
  return connected !== undefined;
}
