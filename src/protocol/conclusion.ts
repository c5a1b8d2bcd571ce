// What a run's workflow itself made of each step. Readers hold their own reading of the history against it.
//
// A run that succeeds returns its whole report. One that fails has this in its failure's details. One that is cancelled
// can return nothing, so it has this in its memo.
import { isRecord } from '../base/json.js';
import type { Status } from './report.js';

export const CONCLUSION_MEMO = 'conclusion';

export interface Conclusion {
  version: 1;
  /** A letter for each step, in the pipeline's order, because Temporal Cloud allows a memo only 40 kB. */
  statuses: string;
}

const LETTERS: Record<Status, string> = {
  pending: 'c',
  running: 'c',
  cancelled: 'c',
  succeeded: 's',
  failed: 'f',
  skipped: 'k',
  upstream_failed: 'u',
};
const ENDINGS = ['cancelled', 'succeeded', 'failed', 'skipped', 'upstream_failed'] as const;

/** A step that has not ended counts as cancelled. */
export const conclusionOf = (statuses: readonly Status[]): Conclusion => ({
  version: 1,
  statuses: statuses.map((status) => LETTERS[status]).join(''),
});

/** Undefined if it is in a later format. */
export function readConclusion(stored: unknown, names: readonly string[]): Map<string, Status> | undefined {
  if (!isRecord(stored) || stored.version !== 1 || typeof stored.statuses !== 'string') return undefined;
  const statuses = new Map<string, Status>();
  for (const [index, name] of names.entries()) {
    const letter = stored.statuses[index];
    const status = ENDINGS.find((ending) => LETTERS[ending] === letter);
    if (!status) return undefined;
    statuses.set(name, status);
  }
  return statuses;
}
