import type { StepBrief } from '../../protocol/overview.js';
import type { RunReport } from '../../protocol/report.js';

export type { StepBrief };

export interface Overview {
  /** In the order of their logical dates, the latest first. */
  list(options?: ListOptions): Promise<RunSummary[]>;
  /** A pipeline's dates against its steps. */
  grid(pipeline: string, options?: GridOptions): Promise<Grid>;
  /** The same as one page of HTML, which loads nothing else. */
  gridPage(pipeline: string, options?: GridPageOptions): Promise<string>;
}

export type RunSummary = Pick<RunReport, 'id' | 'pipeline' | 'status' | 'logicalDate' | 'startedAt' | 'endedAt'> & {
  /** Each step that has failed or was cancelled by hand, with its cause's first line. An open run can have some. */
  failedSteps?: { step: string; cause: string }[];
  /** Why the run failed or was cut short, if that was no step's failure. */
  cause?: string;
  /** The id of another run that has succeeded for the same date, and counts in place of this one. */
  mendedBy?: string;
  /** It is a run of this one step, and counts for no date. */
  onlyStep?: string;
};

export interface DateRangeOptions {
  /** The first logical date. Without an offset it is on the schedule's clock, and a day counts whole. */
  from?: string;
  /** The last one. */
  to?: string;
}

export interface ListOptions extends DateRangeOptions {
  pipeline?: string;
  /** `failed` also finds an open run in which a step has failed. */
  status?: 'running' | 'succeeded' | 'failed' | 'cancelled';
  /** A logical date. A day stands for all of that day, on the schedule's clock or in UTC. */
  date?: string;
  tag?: string;
  /** Default: 20. */
  limit?: number;
}

/** Without `from`, a grid has the latest 30 dates that have a run. */
export type GridOptions = DateRangeOptions;

export interface GridPageOptions extends GridOptions {
  /** The Temporal UI's address, for the links. Default: SPARKWRIGHT_UI, else port 8233 of Temporal's host. */
  ui?: string;
}

export interface Grid {
  pipeline: string;
  /** Of its schedule. */
  timezone?: string;
  /** Those of its latest run, and then any that only earlier runs had. */
  steps: { name: string; needs: string[] }[];
  /** The earliest first. */
  dates: GridDate[];
}

export interface GridDate {
  /** An ISO time. */
  logicalDate: string;
  /** Its day on the schedule's clock, as `2024-03-04`. */
  day: string;
  /** Of the run that counts. `missing`: the schedule has this date, and nothing has run for it. */
  status: RunReport['status'] | 'missing';
  /** The run that counts. A date has a status and no run once Temporal has forgotten the run. */
  run?: RunSummary & { executionId: string };
  /** That run's steps. */
  steps: Record<string, StepBrief>;
  /** The date's other runs, such as a firing that failed before the day was mended by hand. */
  otherRuns: RunSummary[];
}
