// The public types of a pipeline's tests.
import type { Json, JsonObject } from '../base/json.js';
import type { WorkerConfigDefinition } from '../config/definition.js';
import type { StepDefinition } from '../format/definition.js';
import type { RunOptions } from '../project/run-options.js';
import type { Failure } from '../protocol/failure.js';
import type { Status } from '../protocol/report.js';

export interface PipelineTestOptions extends RunOptions {
  /** The worker's file: its path or its content. Default: the one that the command line would find. */
  config?: string | WorkerConfigDefinition;
  /** Where the relative paths of a pipeline given as an object start. Default: the current folder. */
  directory?: string;
}

export interface Validation {
  pipeline: string;
  steps: string[];
  /** The path of the worker's file, unless there is none or it was given as content. */
  workerFile?: string;
  warnings: string[];
}

export type Ending = 'succeeded' | 'failed' | 'skipped' | 'timeout' | 'disrupted';

export interface AttemptOutcome {
  /** Default: `succeeded`. */
  ends?: Ending;
  /** In place of `ends`. The step's `skipOnExitCode` applies. */
  exitCode?: number;
  /** What the job publishes. */
  outputs?: JsonObject;
  /** For a `pipeline` step, in place of the other keys: the outcomes of that pipeline's steps. */
  outcomes?: Outcomes;
}

export interface SimulatedAttempt {
  /** From 1. */
  attempt: number;
  /** The step as its job gets it. */
  step: StepDefinition;
  /** Of a `forEach` step. */
  item?: Json;
  index?: number;
}

/** A list has an entry for each attempt, and its last one repeats. A function is called for each attempt. */
export type Outcome =
  | Ending
  | AttemptOutcome
  | (Ending | AttemptOutcome)[]
  | ((attempt: SimulatedAttempt) => Ending | AttemptOutcome | Promise<Ending | AttemptOutcome>);

/** By the name of a step, or of one item, such as `load[2]`. */
export type Outcomes = Record<string, Outcome>;

export interface SimulateOptions extends PipelineTestOptions {
  /** A step that has none succeeds, and publishes nothing. */
  outcomes?: Outcomes;
  /**
   * If false, a step that lacks an output or cannot be rendered fails, as it does in a real run.
   * Default: true, and `simulate` throws.
   */
  strict?: boolean;
}

export interface SimulatedStep {
  status: Status;
  attempts: number;
  outputs: JsonObject;
  exitCode?: number;
  /** Why it was skipped, or how its items ended. */
  detail?: string;
  error?: Failure;
  /** The wait before each retry. */
  retryDelaysMs: number[];
  /** Of a `forEach` step. */
  items?: (SimulatedStep & { item: Json })[];
}

/** Its methods take the name of a step or an item, and throw if the run has none of that name. */
export interface Simulation {
  /** It is `running` if a `forever` step is. */
  status: 'succeeded' | 'failed' | 'running';
  statuses: Record<string, Status>;
  warnings: string[];
  step(name: string): SimulatedStep;
  /** The step as its job got it: with all defaults, and with its templates rendered. It throws if the step did not start. */
  rendered(name: string): StepDefinition;
  /** The run of a `pipeline` step's last attempt. It throws if there was none. */
  child(name: string): Simulation;
}
