// The types of the client. Programs compile against these alone, so nothing here may name a type of Temporal, Node or zod.
import type { TemporalClient, TemporalOptions } from '../temporal/options.js';
import type { Overview } from './api/overview.js';
import type { Pools } from './api/pools.js';
import type { Run } from './api/run.js';
import type { Space } from './api/space.js';
import type { Starting } from './api/start.js';

export type * from './api/overview.js';
export type * from './api/pools.js';
export type * from './api/run.js';
export type * from './api/space.js';
export type * from './api/start.js';

export interface ClientOptions extends TemporalOptions {
  /** A client of your own, in place of `address`, `namespace`, `tls` and `apiKey`. `close()` leaves it open. */
  temporal?: TemporalClient;
  /** The worker's file, for embedded mode and for its artifact store. */
  config?: string;
  /** Gets one-line remarks, such as that no worker is up. Default: they go to stderr. */
  onNotice?: (message: string) => void;
}

export interface SparkwrightClient extends Starting, Overview, Pools, Space {
  /** A run that was started earlier, by its id or by `PIPELINE@DAY`. */
  get(id: string): Run;
  /** Lets go of Temporal. Runs go on. */
  close(): Promise<void>;
}
