import { Client, Connection } from '@temporalio/client';
import { clientConverter } from '../temporal/encryption/data-converter.js';
import { CHANNEL_ARGS } from '../temporal/settings.js';

/** A client of the embedded server. It connects at its first call. */
export const embeddedClient = (address: string): Client =>
  new Client({ connection: Connection.lazy({ address, channelArgs: CHANNEL_ARGS }), dataConverter: clientConverter() });
