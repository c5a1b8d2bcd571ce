// What runs and pools tell each other. It is stored in histories.
import type { Attempt, JobResult } from './attempt.js';

export const POOL_WORKFLOW = 'sparkwrightPool';
export const JOIN_SIGNAL = 'join';
export const LEAVE_SIGNAL = 'leave';
export const GRANT_SIGNAL = 'sparkwrightSlot';
/** The type of the failure of a run that found the queue under `maxActive` full. */
export const QUEUE_FULL = 'QueueFull';

/** One attempt's place in a pool. */
export interface Ticket {
  /** The attempt's key. */
  key: string;
  step: string;
  slots: number;
  priority: number;
  /** The workflow to tell when its turn has come. */
  workflowId: string;
  executionId: string;
  guardId: string;
  /** Of the run, where `workflowId` is one of its batches. */
  runId?: string;
  /** When it joined the queue, in milliseconds since 1970. Version 0.1.0 stored none. */
  askedAt?: number;
}

export interface PoolSettings {
  /** In the worker's file. A run's own `maxParallel` has none. */
  name?: string;
  size: number;
  auditEveryMs: number;
}

export interface PoolState extends PoolSettings {
  version: 1;
  holding: Ticket[];
  /** In the order of their turns. */
  waiting: Ticket[];
  /** It was read from a workflow that had been terminated, so a grant or a leave may have been lost. */
  isRevived?: true;
}

export interface Joining {
  ticket: Ticket;
  settings: PoolSettings;
}

/** The tickets with these keys go, and all of these executions' but the `kept`. */
export interface Leaving {
  keys?: string[];
  executions?: string[];
  kept?: string[];
}

export interface Grant {
  poolId: string;
  key: string;
}

/** A pool of the worker's file, or the one that holds a run and its fan-outs to its `maxParallel`. */
export type PoolChoice = { name: string } | { id: string; size: number };

export interface PoolActivities {
  sparkwrightJoinPool(request: {
    attempt: Attempt;
    pool: PoolChoice;
    ticket: Ticket;
  }): Promise<{ poolId: string } | JobResult>;
  /** Finds the holders whose run and guard have both closed, those whose run was reset, and the pool's size as the worker's file now has it. */
  sparkwrightAuditPool(request: {
    name?: string;
    holders: Pick<Ticket, 'workflowId' | 'executionId' | 'guardId'>[];
  }): Promise<{ gone: string[]; reset: string[]; size?: number }>;
}

export const describePoolWait = (pool: PoolChoice): string =>
  'name' in pool ? `waiting for the pool "${pool.name}"` : `waiting for its turn under maxParallel: ${pool.size}`;
