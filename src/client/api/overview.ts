import type { RunReport } from '../../protocol/report.js';

export interface Overview {
  list(options?: ListOptions): Promise<RunSummary[]>;
}

export type RunSummary = Pick<RunReport, 'id' | 'pipeline' | 'status' | 'logicalDate' | 'startedAt' | 'endedAt'>;

export interface ListOptions {
  pipeline?: string;
  /** A logical date. A day stands for all of that day, in UTC. */
  date?: string;
  tag?: string;
  /** Default: 20. */
  limit?: number;
}
