import type { SparkwrightClient } from '../client/api.js';
import { clientOn } from '../client/client.js';
import { say } from './display/output.js';
import type { GlobalFlags } from './options.js';
import { withHost, type Hosted } from './with-host.js';

export interface Connected extends Hosted {
  client: SparkwrightClient;
}

export const withClient = (flags: GlobalFlags, body: (connected: Connected) => Promise<number>): Promise<number> =>
  withHost((hosted) => body({ ...hosted, client: clientOn(hosted.host, { config: flags.config, onNotice: say }) }));
