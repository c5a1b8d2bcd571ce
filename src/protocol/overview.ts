// What a run keeps in its memo for `list` and `grid`. Temporal lists memos, so these need not read the run's history.
import type { Status } from './report.js';

/** Under `dating`, from the run's start. Version 0.1.0 did not store it. */
export interface Dating {
  version: 1;
  /** Of its schedule. */
  timezone?: string;
  /** The date whose work the run does, as an ISO time. A run for "now" has none, and nor has a run of one step. */
  countsFor?: string;
  /** The run is of this one step, and not of the pipeline. */
  onlyStep?: string;
}

export const SUMMARY_MEMO = 'summary';
/** Temporal Cloud allows a memo 40 kB. A run whose summary would be larger has none, and is read from its history. */
export const SUMMARY_BYTES = 16_000;

export interface StepNotes {
  /** The first line of a failure's cause. */
  cause?: string;
  /** A rerun took the step over from the execution before. */
  isKept?: true;
  marked?: { by: string; at: string; reason: string };
}

/** Its start counts from the summary's `at`. Both times are in milliseconds. */
export type StepSummary = [
  name: string,
  status: Status,
  attempts: number,
  start: number | null,
  duration: number | null,
  notes?: StepNotes,
];

/** Under `summary`, from the run's end. A run that was refused or terminated has none. */
export interface Summary {
  version: 1;
  /** In milliseconds since 1970. */
  at: number;
  steps: StepSummary[];
}
