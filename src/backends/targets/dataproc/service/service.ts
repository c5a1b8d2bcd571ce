import type { Job, JobOwner, JobState } from '../../../contract/backend.js';

/** Where Cloud Logging has a batch's output. */
export interface LoggedAt {
  batchId: string;
  /** An ISO time before its first entry. */
  since: string;
  endedAt?: number;
}

/** A job's handle. Without `key` it is only an intent to create the job. */
export type DataprocHandle = { version: 1; key?: string; reference?: string | null; round?: number };

/** What is kept of a job or a batch. */
export interface Entry {
  key: string;
  state: JobState;
  /** False once a cancel is under way. */
  isCancellable: boolean;
  outputUri?: string;
  logged?: LoggedAt;
  /** How many batches of this job were turned away before this one. */
  round?: number;
  /** When this one was turned away, if it was. */
  turnedAwayAt?: number;
  owner?: JobOwner;
  /** A job's hour label, or a batch's operation. */
  reference?: string;
}

/** The calls in which jobs on a cluster and batches differ. */
export interface Service {
  create(job: Job, deadline: number, signal: AbortSignal, round?: number): Promise<Entry>;
  /** The job's latest batch, from `round` on. */
  get(key: string, signal: AbortSignal, round?: number): Promise<Entry | undefined>;
  /** This deployment's that have not ended. */
  listLive(signal: AbortSignal): Promise<Entry[]>;
  /** Jobs that have ended, in fewer calls than one for each. It may leave some out. */
  listEnded(jobs: readonly Pick<Entry, 'key' | 'reference' | 'round'>[], signal: AbortSignal): Promise<Entry[]>;
  cancel(entry: Entry, signal: AbortSignal): Promise<void>;
  consoleUrl(key: string, round?: number): string;
}

/** Up to this many, asking for each costs no more than a list. */
export const FEW = 3;

/** Dataproc ends its messages with paragraphs on where to look, and the step says that itself. */
export function gistOf(details: string | null | undefined, fallback: string): string {
  const gist = details?.replace(
    /\s*(Additional details can be found|If logs are available, they can be found)[^]*/,
    '',
  );
  return gist?.replace(/\s+/g, ' ').trim() || fallback;
}
