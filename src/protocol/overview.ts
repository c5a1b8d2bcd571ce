// What a run keeps in its memo for `list` and `grid`. Temporal lists memos, so these need not read the run's history.
import type { Conclusion } from './conclusion.js';
import type { Stamp, Status } from './report.js';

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
/**
 * A client of version 0.1.0 lists 1,000 runs at a time, and takes no answer over 4 MiB. A run whose summary would be
 * larger than this has none, and is read from its history.
 */
export const SUMMARY_BYTES = 2500;

/** One step of one run, in brief. */
export interface StepBrief {
  status: Status;
  attempts: number;
  /** An ISO time. */
  startedAt?: string;
  /** From its first attempt's start to its end. */
  durationMs?: number;
  /** The first line of a failure's cause. A `forEach` step that still runs has one as soon as an item has failed. */
  cause?: string;
  /** A rerun took the step over from the execution before. */
  isKept?: true;
  /** It was settled by hand. */
  marked?: Stamp;
  /** It was cancelled by hand, which counts as a failure. */
  cancelled?: Stamp;
}

/** Its start counts from the summary's `at`. Both times are in milliseconds. */
export type StepSummary = [
  name: string,
  attempts: number,
  start: number | null,
  duration: number | null,
  notes?: Pick<StepBrief, 'cause' | 'isKept' | 'marked' | 'cancelled'>,
];

/** Under `summary`, from the run's end. A run that was refused or terminated has none. */
export interface Summary extends Conclusion {
  /** In milliseconds since 1970. */
  at: number;
  steps: StepSummary[];
}
