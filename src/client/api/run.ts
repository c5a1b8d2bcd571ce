import type { JsonObject } from '../../base/json.js';
import type { PipelineDefinition } from '../../format/definition.js';
import type { RunReport } from '../../protocol/report.js';
import type { AbandonReport } from './pools.js';

/** What is put on record with an action. */
export interface ActionOptions {
  /** Default: `SPARKWRIGHT_USER`, or else this user and host. */
  by?: string;
  reason?: string;
}

export interface MarkOptions extends ActionOptions {
  as: 'succeeded' | 'skipped';
  reason: string;
  /** What later steps read as the step's outputs. */
  outputs?: JsonObject;
}

export interface RerunOptions extends ActionOptions {
  /** New values. The other parameters keep theirs. */
  params?: JsonObject;
  /** Redoes this step and all after it too. */
  from?: string;
  /** A corrected pipeline: a file, or a `definePipeline()` whose relative paths start at `directory`. */
  pipeline?: string | PipelineDefinition;
  directory?: string;
  /** Takes the pipeline that `schedule apply` last stored. */
  deployed?: boolean;
}

/** A run, whoever started it. */
export interface Run {
  readonly id: string;
  /** Of its latest execution, or of one that a rerun has replaced. The first is 1. */
  status(options?: { execution?: number }): Promise<RunReport>;
  /** Gives a report whenever the run changes. The last one is its result. */
  follow(): AsyncGenerator<RunReport>;
  /** Waits for the end. A run that failed is a report; it throws InvalidInputError if a worker refused the input. */
  result(): Promise<RunReport>;
  /** Asks the run to stop its jobs and end. With `step`, it stops only that one, and puts on record who asked. */
  cancel(options?: ActionOptions & { step?: string }): Promise<void>;
  /** Runs a failed step again, and then what it held up. The run may be open or closed. */
  retry(step: string, options?: ActionOptions): Promise<Run>;
  /** Settles a step by hand, and lets the run go on. If the step has a job, that is stopped first. */
  mark(step: string, options: MarkOptions): Promise<Run>;
  /** Gives up on a step's job that no worker can reach or stop, and frees its slots. The job may still be running. */
  abandon(step: string, options?: ActionOptions): Promise<AbandonReport>;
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
