// A worker that takes a workflow over must replay its history within one workflow task, or it starts again and never
// gets on. The timeout is no longer than that needs, because it is also how long a crash during a task holds things up.
import type { Pipeline } from '../protocol/pipeline.js';
import type { Step } from '../steps/table.js';
import { resolveSteps } from './defaults.js';

const USUAL_MS = 10_000;
/** Five times what it takes on a slow machine. */
const PER_JOB_MS = 100;
/** Temporal allows no more. */
const LONGEST_MS = 120_000;

const timeoutFor = (jobs: number): number => Math.min(USUAL_MS + jobs * PER_JOB_MS, LONGEST_MS);

/** Few retries are ever used. A job in a pool takes twice the events. */
const weightOf = ({ retries = 0, pool }: Step): number => (1 + retries / 2) * (pool === undefined ? 1 : 2);

export const runTaskTimeoutMs = (pipeline: Pipeline): number =>
  timeoutFor(Object.values(resolveSteps(pipeline)).reduce((sum, step) => sum + weightOf(step), 0));

export const batchTaskTimeoutMs = (items: number, step: Step): number => timeoutFor(items * weightOf(step));

/** A backfill's longest history is like that of this many jobs. */
export const BACKFILL_TASK_TIMEOUT_MS = timeoutFor(300);
