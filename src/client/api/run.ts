import type { PipelineDefinition } from '../../format/definition.js';
import type { RunReport } from '../../protocol/report.js';
import type { AbandonOptions, AbandonReport } from './pools.js';

export interface RerunOptions {
  /** Redoes this step and all after it too. */
  from?: string;
  /** A corrected pipeline: a file, or a `definePipeline()` whose relative paths start at `directory`. */
  pipeline?: string | PipelineDefinition;
  directory?: string;
}

/** A run, whoever started it. */
export interface Run {
  readonly id: string;
  status(): Promise<RunReport>;
  /** Gives a report whenever the run changes. The last one is its result. */
  follow(): AsyncGenerator<RunReport>;
  /** Waits for the end. A run that failed is a report; it throws InvalidInputError if a worker refused the input. */
  result(): Promise<RunReport>;
  /** Asks the run to stop its jobs and end. */
  cancel(): Promise<void>;
  /** Gives up on a step's job that no worker can reach or stop, and frees its slots. The job may still be running. */
  abandon(step: string, options?: AbandonOptions): Promise<AbandonReport>;
  /** With no `step`, that of the step which failed first, or else of the only one that is running. */
  logs(step?: string, options?: LogOptions): AsyncGenerator<string>;
  /** Runs what did not succeed again, under the same id. The other steps keep their outputs. */
  rerun(options?: RerunOptions): Promise<Run>;
}

export interface LogOptions {
  /** Default: the latest. */
  attempt?: number;
  /** Of a run that was rerun. The first is 1. Default: the latest, or for a step that it kept, the one that ran it. */
  execution?: number;
  /** Waits for the job to start, and goes on until it ends. */
  follow?: boolean;
  /** Starts this many lines from the end. Default: 10,000, or as many as fit in 1 MiB. */
  tail?: number | 'all';
}
