import type { Json, JsonObject } from '../base/json.js';
import type { Failure } from './failure.js';

export type Status = 'pending' | 'running' | 'succeeded' | 'failed' | 'cancelled' | 'skipped' | 'upstream_failed';

/** Who did something by hand, when (an ISO time) and why. */
export interface Stamp {
  by: string;
  at: string;
  reason?: string;
}

/** Something that a person did to a run. */
export interface Action extends Stamp {
  /** Counts from 1, across the run's executions. */
  number: number;
  type: 'retry' | 'mark' | 'cancel' | 'rerun';
  /** For a rerun, the step from which it redid all. */
  step?: string;
  /** Of a mark. */
  as?: 'succeeded' | 'skipped';
  outputs?: JsonObject;
}

/** Who holds slots of a pool. A run's place under `maxActive` has no step. */
export interface PoolHolder {
  run: string;
  step?: string;
}

export interface StepReport {
  status: Status;
  attempts: number;
  /** The latest attempt's name on its target. */
  jobId?: string;
  outputs: JsonObject;
  /** A secret's value was masked in one of them, which no step may then read. */
  hasMaskedOutput?: true;
  exitCode?: number;
  /** Pages about the latest attempt's job, such as `console`. */
  links?: Record<string, string>;
  /** What a running step waits for, or a warning about one that has ended. */
  detail?: string;
  /** While it waits for a pool, the first few who hold that. */
  heldBy?: PoolHolder[];
  /** A running job's latest log line. */
  lastLine?: string;
  /** ISO times. */
  startedAt?: string;
  endedAt?: string;
  error?: Failure;
  /** Who gave up on its job, which may still be running. */
  abandoned?: Stamp;
  /** A running job's Spark tasks, where its driver can be reached. */
  tasks?: { done: number; total: number };
  /** A rerun took it over from the run before. */
  isKept?: boolean;
  /** Its status was set by hand, with `mark`. */
  marked?: Required<Stamp>;
  /** It alone was stopped, with `cancel --step`. The steps after it take that for a failure. */
  cancelled?: Stamp;
  /** Of a `forEach` step. */
  items?: ItemReport[];
}

export type ItemReport = Omit<StepReport, 'items'> & { item: Json };

export interface RunReport {
  id: string;
  pipeline: string;
  status: 'pending' | 'running' | 'succeeded' | 'failed' | 'cancelled';
  logicalDate: string;
  startedAt?: string;
  endedAt?: string;
  /** What the run as a whole waits for, such as a worker. */
  detail?: string;
  /** While it waits under `maxActive`, the first few runs that hold a place. */
  heldBy?: PoolHolder[];
  /** The task queue from which no worker takes the run's work. `detail` then says so. */
  unservedQueue?: string;
  /** Set if a later version wrote what this one cannot read. The steps may then be wrong, and a rerun is refused. */
  notUnderstood?: string;
  error?: Failure;
  /** Which execution this is, where the first is 1. Only a rerun has it. */
  execution?: number;
  /** What people did to the run, oldest first. */
  actions?: Action[];
  steps: Record<string, StepReport>;
}

/** Who stays in a table that is too short for all. */
export const STATUSES_BY_INTEREST: readonly Status[] = [
  'failed',
  'running',
  'pending',
  'cancelled',
  'upstream_failed',
  'skipped',
  'succeeded',
];

export const describeTasks = ({ done, total }: NonNullable<StepReport['tasks']>): string =>
  `${done} of ${total} Spark tasks done`;

export const unstartedStep = (status: Status): StepReport => ({ status, attempts: 0, outputs: {} });

export const isUnfinished = ({ status }: StepReport): boolean => status === 'pending' || status === 'running';

/** For whatever passes on the outputs of `sources`. */
export const maskingOf = (sources: readonly { hasMaskedOutput?: true }[]): { hasMaskedOutput?: true } =>
  sources.some(({ hasMaskedOutput }) => hasMaskedOutput) ? { hasMaskedOutput: true } : {};
