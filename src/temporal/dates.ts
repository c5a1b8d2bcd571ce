// What became of a pipeline's dates, for as long as the namespace exists.
import { WorkflowNotFoundError, type Client } from '@temporalio/client';
import { datedRunId } from '../calendar/schedule.js';
import type { DateRange, Redo } from '../protocol/calendar.js';
import {
  DATE_BOOK_WORKFLOW,
  DATE_SIGNAL,
  DateBook,
  type DateBookInput,
  type DateEntry,
  type DateOutcome,
} from '../protocol/date-book.js';
import { findWorkflow, runStatusOf, type RunStatus } from './history/describe.js';
import { decodeFirst, executionOf, historyPages } from './history/events.js';
import { wasRefused } from './history/run-end.js';

const FRESH_MS = 10_000;
const CACHED_BOOKS = 200;
/** How far back the latest run of a pipeline is looked for, where its schedule has no start. */
export const YEARS_BACK = 8;

const yearOf = (date: number): number => new Date(date).getUTCFullYear();
const secondsOf = (date: number): number => Math.floor(date / 1000);
const bookId = (pipeline: string, year: number): string => `sparkwright/dates/${pipeline}/${year}`;

export const hasFailed = (outcome: DateOutcome | RunStatus | undefined): boolean =>
  outcome === 'failed' || outcome === 'cancelled';

export function isWanted(redo: Redo, outcome: DateOutcome | RunStatus | undefined): boolean {
  return outcome === undefined || redo === 'all' || (redo === 'failed' && hasFailed(outcome));
}

export class Dates {
  private readonly books = new Map<string, { version: string; book: DateBook; readAt: number }>();

  async record(client: Client, taskQueue: string, pipeline: string, date: number, outcome: DateOutcome): Promise<void> {
    const year = yearOf(date);
    const workflowId = bookId(pipeline, year);
    const entry: DateEntry = { date: secondsOf(date), outcome };
    try {
      await client.workflow.getHandle(workflowId).signal(DATE_SIGNAL, entry);
    } catch (error) {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
      // A book that was terminated is taken up again, if Temporal still has it.
      const input: DateBookInput = { version: 1, packed: (await this.book(client, pipeline, year)).pack() };
      await client.workflow.signalWithStart(DATE_BOOK_WORKFLOW, {
        workflowId,
        taskQueue,
        args: [input],
        signal: DATE_SIGNAL,
        signalArgs: [entry],
        staticSummary: `Not a run: remembers which dates of ${year} have run for ${pipeline}`,
      });
    }
  }

  private async book(client: Client, pipeline: string, year: number, maxAgeMs = 0): Promise<DateBook> {
    const workflowId = bookId(pipeline, year);
    const known = this.books.get(workflowId);
    if (known && Date.now() - known.readAt < maxAgeMs) return known.book;
    const found = await findWorkflow(client, { workflowId });
    if (!found) return new DateBook('');
    const version = `${found.runId} ${found.historyLength}`;
    if (known?.version === version) return Object.assign(known, { readAt: Date.now() }).book;
    let book = new DateBook('');
    for await (const events of historyPages(client, executionOf(found))) {
      for (const {
        workflowExecutionStartedEventAttributes: started,
        workflowExecutionSignaledEventAttributes: signal,
      } of events) {
        if (started) book = new DateBook((await decodeFirst<DateBookInput>(client, started.input)).packed);
        if (signal?.signalName === DATE_SIGNAL) book.add(await decodeFirst<DateEntry>(client, signal.input));
      }
    }
    if (this.books.size >= CACHED_BOOKS) this.books.clear();
    this.books.set(workflowId, { version, book, readAt: Date.now() });
    return book;
  }

  /** What the books say of each date. They lag a moment behind a run's end. */
  async *recorded(
    client: Client,
    pipeline: string,
    dates: Iterable<number>,
  ): AsyncGenerator<[number, DateOutcome | undefined]> {
    let open: { year: number; book: DateBook } | undefined;
    for (const date of dates) {
      const year = yearOf(date);
      if (open?.year !== year) open = { year, book: await this.book(client, pipeline, year) };
      yield [date, open.book.outcomes.get(secondsOf(date))];
    }
  }

  /** The dates of a range that the books have, in order. */
  async within(client: Client, pipeline: string, { from, to }: DateRange): Promise<number[]> {
    const dates: number[] = [];
    for (let year = yearOf(from); year <= yearOf(to); year++)
      for (const seconds of (await this.book(client, pipeline, year)).outcomes.keys())
        if (from <= seconds * 1000 && seconds * 1000 <= to) dates.push(seconds * 1000);
    return dates.sort((a, b) => a - b);
  }

  /** What is known of one date: by its run if Temporal still has that, and else by the book. */
  async standing(
    client: Client,
    pipeline: string,
    date: number,
    run?: RunStatus | null,
  ): Promise<RunStatus | 'by-hand' | undefined> {
    const found =
      run === undefined ? await findWorkflow(client, { workflowId: datedRunId(pipeline, date) }) : undefined;
    const standing = run ?? (found && runStatusOf(found));
    if (standing === 'running' || standing === 'succeeded') return standing;
    // A backfill has just listed its dates from the book, and asks again only in case that was long ago.
    const recorded = (await this.book(client, pipeline, yearOf(date), run === null ? FRESH_MS : 0)).outcomes.get(
      secondsOf(date),
    );
    // A run that was refused undoes no success.
    if (recorded === 'succeeded' && found && (await wasRefused(client, found))) return recorded;
    return recorded === 'by-hand' ? recorded : (standing ?? recorded);
  }

  /** The latest date before this one that a schedule or a backfill has run. */
  async latestBefore(client: Client, pipeline: string, date: number, earliest: number): Promise<number | undefined> {
    const firstYear = Number.isFinite(earliest) ? yearOf(earliest) : yearOf(date) - YEARS_BACK;
    for (let year = yearOf(date); year >= firstYear; year--) {
      let latest = -Infinity;
      for (const [seconds, outcome] of (await this.book(client, pipeline, year)).outcomes)
        if (outcome !== 'by-hand' && seconds < secondsOf(date)) latest = Math.max(latest, seconds * 1000);
      if (latest > -Infinity) return latest >= earliest ? latest : undefined;
    }
    return undefined;
  }
}
