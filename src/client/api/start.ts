import type { JsonObject } from '../../base/json.js';
import type { PipelineDefinition } from '../../format/definition.js';
import type { RunOptions } from '../../project/run-options.js';
import type { Failure } from '../../protocol/failure.js';
import type { Run } from './run.js';

export interface StartOptions extends RunOptions {
  /** Where the relative paths of a pipeline given as an object start. Default: the current folder. */
  directory?: string;
  /** Runs only this step, for developing it. Such a run counts for no date. */
  step?: string;
  /** With `step`: the outputs that it reads, by the step that would have published them. */
  outputs?: Record<string, JsonObject>;
  /** With `step`: the id of a run that has the outputs that `outputs` does not. */
  outputsFrom?: string;
}

/** The version of a pipeline that `schedules.apply` stored under this name. */
export interface Deployed {
  deployed: string;
}

export interface Starting {
  /** Starts a run of a pipeline file, of a `definePipeline()` or of what is deployed. */
  start(pipeline: string | PipelineDefinition | Deployed, options?: StartOptions): Promise<Run>;
  /** Starts a run for each date of a range. It goes on if this client does not. */
  backfill(
    pipeline: string | PipelineDefinition | Deployed,
    options: BackfillOptions & Pick<StartOptions, 'directory'>,
  ): Promise<Backfill>;
  /** What `backfill` would do. */
  planBackfill(...args: Parameters<Starting['backfill']>): Promise<PlannedDate[]>;
  readonly schedules: Schedules;
}

export interface BackfillOptions {
  /** Logical dates, with both ends. A day counts whole, on the clock of the schedule's time zone. */
  from: string | Date;
  to: string | Date;
  /** How many dates run at once. Default: 4. */
  maxActive?: number;
  /** The latest date first. */
  reverse?: boolean;
  /** Which of the dates that already ran run again. Default: none. */
  redo?: 'none' | 'failed' | 'all';
  params?: JsonObject;
  target?: string;
}

export interface PlannedDate {
  id: string;
  logicalDate: string;
  /** What became of it, if it has run. */
  earlier?: 'succeeded' | 'failed';
  willRun: boolean;
}

export interface BackfillReport {
  id: string;
  pipeline: string;
  status: 'running' | 'succeeded' | 'failed' | 'cancelled';
  /** `passed` counts the dates that already ran, and were left as they are. */
  dates: Record<'total' | 'succeeded' | 'failed' | 'cancelled' | 'passed', number>;
  /** The ids of the runs that are under way. */
  active: string[];
  /** The ids of the first 20 runs that failed or were cancelled. */
  failed: string[];
  /** Of the dates that already ran, those that had failed: how many, and the ids of the first 20. */
  passedFailed?: { count: number; ids: string[] };
  /** Why a worker refused a run, if one did. Such a date counts as failed here, and elsewhere as not run. */
  error?: { message: string };
  /** What it waits for, such as a worker. */
  detail?: string;
  /** The task queue from which no worker takes its work. `detail` then says so. */
  unservedQueue?: string;
}

export interface Backfill {
  readonly id: string;
  status(): Promise<BackfillReport>;
  /** Gives a report whenever it changes. The last one is the result. */
  follow(): AsyncGenerator<BackfillReport>;
  result(): Promise<BackfillReport>;
  /** Starts no more runs, and cancels those that it has started. */
  cancel(): Promise<void>;
}

export interface ApplyOptions extends Pick<RunOptions, 'params' | 'target'> {
  /** Changes nothing, and gives the results that it would. */
  dryRun?: boolean;
  /** Deletes the schedules that this same source applied, and no longer has. */
  prune?: boolean;
  /** Names the source, in place of its git repository and its path there. */
  source?: string;
  /** The commit to put on record, in place of the checkout's. */
  commit?: string;
}

export interface ApplyResult {
  name: string;
  /** Only `prune` deletes. */
  action: 'created' | 'updated' | 'unchanged' | 'deleted';
  paused: boolean;
  next?: string;
  /** Of one that is updated, a line for each difference. They are for people to read. */
  changes?: string[];
}

export interface ScheduleSummary {
  name: string;
  cron: string;
  timezone: string;
  paused: boolean;
  /** When it next starts a run, as an ISO time. */
  next?: string;
}

export interface ScheduleDetails extends ScheduleSummary {
  steps: string[];
  params: JsonObject;
  target?: string;
  taskQueue: string;
  /** The apply that last changed it. Version 0.1.0 did not record that. */
  applied?: {
    at: string;
    by: string;
    /** The folder or the file that was applied. */
    source?: { repository: string; path: string };
    /** The pipeline's file, within the source's repository. */
    file?: string;
    commit?: string;
    /** The checkout had changes that were not committed. */
    isDirty?: boolean;
  };
  /** The run of the latest date that has ended. */
  last?: {
    id: string;
    logicalDate: string;
    status: 'succeeded' | 'failed' | 'cancelled';
    endedAt?: string;
    error?: Failure;
    /** A run by hand has since succeeded for that date. */
    isMended?: boolean;
  };
  /** The ids of the runs that it has started for later dates, and that are under way. */
  running: string[];
}

export interface Schedules {
  /** Takes a pipeline file, a folder of them, or a `definePipeline()`. It is safe to repeat, and keeps a pause. */
  apply(
    pipelines: string | PipelineDefinition,
    options?: ApplyOptions & { directory?: string },
  ): Promise<ApplyResult[]>;
  list(): Promise<ScheduleSummary[]>;
  show(name: string): Promise<ScheduleDetails>;
  pause(name: string): Promise<ScheduleSummary>;
  resume(name: string): Promise<ScheduleSummary>;
  /** Fires it now, paused or not. There is no `runId` if the run has to wait its turn, or was skipped. */
  trigger(name: string): Promise<{ outcome: 'started' | 'waiting' | 'skipped'; runId?: string }>;
  /** Its runs go on, and its dates stay known. */
  delete(name: string): Promise<void>;
}
