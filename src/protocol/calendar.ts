// What schedules and backfills store in Temporal. Times are in milliseconds since 1970.
import type { JsonObject } from '../base/json.js';
import type { RunInput } from './run.js';

export const SCHEDULED_WORKFLOW = 'sparkwrightScheduled';
export const BACKFILL_WORKFLOW = 'sparkwrightBackfill';

/** Which of the dates that already ran run again. */
export type Redo = 'none' | 'failed' | 'all';

export interface ScheduledInput {
  version: 1;
  /** Each run's input, but for its id and date. */
  template: RunInput;
  /** Added to each run's memo. */
  memo?: JsonObject;
}

/** What was given to `schedule apply`, in a form that is the same in every checkout. */
export interface ScheduleSource {
  /** A git repository, as `HOST/PATH`. Outside git it is the machine's name, unless the user has named it. */
  repository: string;
  /** The folder or the file, within that. */
  path: string;
}

/** In the memo of a schedule's action, under `provenance`. Version 0.1.0 did not store it. */
export interface Provenance {
  version: 1;
  /** An ISO time. */
  at: string;
  by: string;
  /** A pipeline that was given as an object has neither. */
  source?: ScheduleSource;
  file?: string;
  commit?: string;
  /** The checkout had changes that were not committed. */
  isDirty?: true;
}

/** `passed`: it already ran, and was left as it is. */
export type DateResult = 'succeeded' | 'failed' | 'cancelled' | 'passed';

export interface BackfillMemo {
  pipeline: string;
  from: string;
  to: string;
  total: number;
}

/** It is kept in the backfill's memo, under `progress`. */
export interface BackfillProgress extends Record<DateResult, number> {
  /** The dates that are running. */
  active: number[];
  /** The first few that failed or were cancelled. */
  failedDates: number[];
  /** Of those that were passed, the ones that had failed. */
  passedFailed?: SomeDates;
  /** Of those that failed, the ones that a worker refused, and the first cause. */
  refused?: { count: number; cause: string; hasStopped?: boolean };
}

export const DATES_NAMED = 20;

/** How many, and the first few. */
export interface SomeDates {
  count: number;
  dates: number[];
}

export const withDates = (some: SomeDates | undefined, more: SomeDates): SomeDates => ({
  count: (some?.count ?? 0) + more.count,
  dates: [...(some?.dates ?? []), ...more.dates].slice(0, DATES_NAMED),
});

export const describeRefused = ({ count, cause, hasStopped }: NonNullable<BackfillProgress['refused']>): string =>
  `${count} ${count === 1 ? 'run was' : 'runs were'} refused${hasStopped ? ', and the other dates were not tried' : ''}: ${cause}`;

/** The firing of a schedule that asks for the dates. */
export interface Firing {
  date: number;
  at: number;
  /** Someone triggered it, so its date is not one of the schedule's. */
  isByHand?: boolean;
}

export interface BackfillInput extends ScheduledInput {
  /** The dates that have yet to be listed. */
  range?: DateRange;
  /** The dates that come before those. */
  listed?: number[];
  redo: Redo;
  maxActive: number;
  firing?: Firing;
  progress?: BackfillProgress;
}

export interface DateRequest extends Pick<BackfillInput, 'redo' | 'firing'> {
  date: number;
  /** Marks the runs of this backfill, so that a repeated activity finds its own. */
  starter: string;
  /** The backfill knows the result `passed-failed`. */
  namesFailed?: boolean;
  /** Earlier dates of a catch-up may not have started yet. A pause must then hold this one back too, or they would never run. */
  isBesideMissed?: true;
}

export interface CalendarActivities {
  /** Null if Temporal fired where the cron line does not, or so late that a later date is due. */
  sparkwrightFiring(request: { at: number }): Promise<{ firing: Firing; missed?: DateRange } | null>;
  /** The next few dates of a range that may need a run. */
  sparkwrightListDates(request: {
    range: DateRange;
    redo: Redo;
  }): Promise<{ dates: number[]; passed: number; passedFailed?: SomeDates; rest?: DateRange }>;
  /**
   * Starts the date's run, or finds it, and waits for its end. `paused`: the schedule that was catching up is.
   * It fails with the cause if a worker refused the run.
   */
  sparkwrightRunDate(request: DateRequest): Promise<DateResult | 'paused' | 'passed-failed'>;
  /** Cancels those runs of these dates that the starter began, and waits for their ends. */
  sparkwrightCancelDates(request: { dates: number[]; starter: string }): Promise<(DateResult | null)[]>;
  /** Returns once the date before the run's own has succeeded. */
  sparkwrightAwaitPrevious(): Promise<void>;
}

/** Logical dates, with both ends. */
export interface DateRange {
  from: number;
  to: number;
  reverse?: boolean;
}
