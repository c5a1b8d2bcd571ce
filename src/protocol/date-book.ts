// What became of each of a pipeline's dates in one year. It is kept for good, so its form must stay readable.

/** `by-hand`: a run outside the schedule and its backfills has succeeded for that date. */
export type DateOutcome = 'succeeded' | 'failed' | 'by-hand';

export interface DateEntry {
  /** Seconds since 1970. */
  date: number;
  outcome: DateOutcome;
}

export interface DateBookInput {
  version: 1;
  /** For each stretch of like entries: the seconds from one date to the next, an outcome's letter, and `COUNT;` if there are several. */
  packed: string;
}

export const DATE_BOOK_WORKFLOW = 'sparkwrightDateBook';
export const DATE_SIGNAL = 'record';

const OUTCOMES: DateOutcome[] = ['succeeded', 'failed', 'by-hand'];

export class DateBook {
  readonly outcomes = new Map<number, DateOutcome>();

  constructor(packed: string) {
    let date = 0;
    for (const [, gap, letter = '', count = 1] of packed.matchAll(/(-?\d+)([sfb])(?:(\d+);)?/g)) {
      const outcome = OUTCOMES.find((known) => known.startsWith(letter)) ?? 'failed';
      for (let left = Number(count); left > 0; left--) this.outcomes.set((date += Number(gap)), outcome);
    }
  }

  add({ date, outcome }: DateEntry): void {
    if (outcome !== 'by-hand' || this.outcomes.get(date) !== 'succeeded') this.outcomes.set(date, outcome);
  }

  /** A year of minutes takes at most 1.6 MB, and a year without a failure a few bytes. */
  pack(): string {
    const stretches: { entry: string; count: number }[] = [];
    let previous = 0;
    for (const [date, outcome] of [...this.outcomes].sort(([a], [b]) => a - b)) {
      const entry = `${date - previous}${outcome.charAt(0)}`;
      const last = stretches.at(-1);
      if (last?.entry === entry) last.count++;
      else stretches.push({ entry, count: 1 });
      previous = date;
    }
    return stretches.map(({ entry, count }) => (count > 1 ? `${entry}${count};` : entry)).join('');
  }
}
