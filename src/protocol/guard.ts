// A guard is the child workflow that cleans up after a run, however that ends.
import type { AlertSource } from './alerts.js';
import type { BoundAttempt } from './attempt.js';
import type { Place } from './places.js';
import type { RunInput } from './run.js';

/** Tells a user's own workflow that its guard runs. */
export const GUARD_READY_SIGNAL = 'sparkwrightGuardReady';

/** A run's end, as its guard learns it. */
export interface Closing {
  /** The attempts that it did not release, or whose cluster it did not tear down. */
  attempts: BoundAttempt[];
  /** The keys of those whose ends have been logged and counted. */
  counted?: string[];
  /** The keys of the jobs that a person gave up on. One of those is among `attempts` only for its cluster. */
  abandoned?: string[];
  status?: 'succeeded' | 'failed' | 'cancelled';
  /** What ended it, if that was neither a step's failure nor a cancel. */
  mishap?: string;
}

export interface GuardInput {
  /** For people: a workflow's input is the first thing that the Temporal UI shows. */
  about?: string;
  version: 1;
  announce: boolean;
  /** What to tell the pipeline's date book. */
  dated?: { pipeline: string; logicalDate: string; by: NonNullable<RunInput['datedBy']> };
  alerts?: AlertSource;
  /** What to give back once the run's jobs have stopped. */
  place?: Place;
}
