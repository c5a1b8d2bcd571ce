import type { JsonObject } from '../base/json.js';

export interface RunOptions {
  /** The logical date: a Date, `2024-03-31` or an ISO time. Default: now. */
  date?: string | Date;
  params?: JsonObject;
  /** Runs every step on this target. */
  target?: string;
  /** Starting again with the same id and input attaches to that run. Default: a new id. */
  id?: string;
}
