// How a person acts on one step of a run. An order asks for it, and an action is the record of what was done.
//
// An open run takes orders as Temporal updates. A signal would not do: a worker of an earlier version would ignore it,
// and a later one that replayed the history would not.
import type { JsonObject } from '../base/json.js';
import type { Action } from './report.js';

export const ORDER_UPDATES = {
  retry: 'sparkwrightRetry',
  mark: 'sparkwrightMark',
  cancel: 'sparkwrightCancelStep',
} as const;

/** An update's argument is this without `type`. */
export interface Order {
  type: keyof typeof ORDER_UPDATES;
  step: string;
  by: string;
  reason?: string;
  as?: 'succeeded' | 'skipped';
  outputs?: JsonObject;
  /** The number of the last action that the sender knew of. It tells a second order from one that raced the first. */
  seen?: number;
  /** The sender has waited until the guards of the step's child workflows had stopped its jobs. */
  areJobsGone?: boolean;
}

export type StepAction = Action & { type: Order['type']; step: string };

/** An update's result. Readers take the action from it. It has none if the step was as the order asks already. */
export interface Answer {
  version: 1;
  message: string;
  action?: StepAction;
  /** The steps that had begun. The history does not show one that only waits for the run's `maxParallel`. */
  underWay?: string[];
}

/** The types of the failure with which a run turns an order down. */
export const ORDER_REFUSED = 'OrderRefused';
/** The run is starting or closing, so the sender should look at it again. */
export const ORDER_ILL_TIMED = 'OrderIllTimed';
