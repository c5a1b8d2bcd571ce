import type { PoolHolder, Stamp } from '../../protocol/report.js';

export interface Pools {
  /** The pools that are in use, with who holds their slots and who waits. `name` is a pool's or a pipeline's. */
  pools(options?: { name?: string }): Promise<PoolReport[]>;
}

export interface PoolReport {
  /** Of its workflow. */
  id: string;
  /** A pool of the worker's file, a pipeline's `maxActive`, or the `maxParallel` of a run that has a fan-out. */
  kind: 'pool' | 'maxActive' | 'maxParallel';
  /** The pool's, the pipeline's, or the run's id. */
  name: string;
  deployment?: string;
  size: number;
  /** Its workflow was terminated, and no worker has revived it yet. */
  isTerminated?: true;
  holding: PoolEntry[];
  /** In the order of their turns. */
  waiting: PoolEntry[];
}

export interface PoolEntry extends PoolHolder {
  slots: number;
  priority: number;
  /** When it joined the queue, as an ISO time. */
  askedAt?: string;
  /** Of a holder: a job of its that no worker can reach or stop, and why. `abandon` gives up on that. */
  stuck?: { run: string; step: string; cause: string };
}

export interface AbandonReport extends Stamp {
  /** The run's. */
  id: string;
  /** Each may still be running. */
  jobs: { step: string; jobId?: string; target?: string }[];
  /** They had been abandoned before, and this is the record of that. */
  isRepeat?: true;
}
