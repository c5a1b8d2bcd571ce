// A person gives up on a job. An activity that waits for the job gets that as its result, and a run whose step has
// ended already gets this signal.
import { isRecord } from '../base/json.js';
import type { Stamp } from './report.js';

export const ABANDON_SIGNAL = 'sparkwrightAbandon';

export interface Abandoning {
  /** The attempt's key. */
  key: string;
  /** A step, or an item such as `load[3]`. */
  step: string;
  stamp: Stamp;
}

/** Anyone can send a signal, with anything in it. */
export const isAbandoning = (value: unknown): value is Abandoning =>
  isRecord(value) &&
  isRecord(value.stamp) &&
  [value.key, value.step, value.stamp.by].every((text) => typeof text === 'string');
