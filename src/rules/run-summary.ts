// A run's steps in brief. The workflow stores this as it closes, and readers make the same of any other run's history.
import { isRecord } from '../base/json.js';
import { conclusionOf, readConclusion } from '../protocol/conclusion.js';
import type { StepBrief, StepSummary, Summary } from '../protocol/overview.js';
import type { Stamp, StepReport } from '../protocol/report.js';
import { firstLineOf } from './failures.js';

const NOTE_CHARACTERS = 200;

export function briefly(text: string): string {
  const line = firstLineOf(text.trim());
  return line.length > NOTE_CHARACTERS ? `${line.slice(0, NOTE_CHARACTERS - 3)}...` : line;
}

function causeOf({ status, error, items = [] }: StepReport): string | undefined {
  if (error || status !== 'running') return error?.cause;
  const index = items.findIndex((item) => item.status === 'failed');
  return index < 0 ? undefined : `item ${index}: ${items[index]?.error?.cause ?? 'failed'}`;
}

const briefStamp = ({ by, at, reason }: Stamp): Stamp => ({
  by: briefly(by),
  at,
  ...(reason && { reason: briefly(reason) }),
});

export function briefOf(step: StepReport): StepBrief {
  const { status, attempts, startedAt, endedAt, isKept, marked, cancelled } = step;
  const cause = causeOf(step);
  return {
    status,
    attempts,
    ...(startedAt && { startedAt }),
    ...(startedAt && endedAt && { durationMs: Date.parse(endedAt) - Date.parse(startedAt) }),
    ...(cause !== undefined && { cause: briefly(cause) }),
    ...(isKept && { isKept }),
    ...(marked && { marked: briefStamp(marked) }),
    ...(cancelled && { cancelled: briefStamp(cancelled) }),
  };
}

/** `at` is when the run started. A step that has not ended counts as cancelled. */
export function summaryOf(reports: Record<string, StepReport>, at: number): Summary {
  const statuses: StepBrief['status'][] = [];
  const steps = Object.entries(reports).map(([name, report]): StepSummary => {
    const { status, attempts, startedAt, durationMs = null, ...notes } = briefOf(report);
    statuses.push(status);
    const start = startedAt === undefined ? null : Date.parse(startedAt) - at;
    return Object.keys(notes).length ? [name, attempts, start, durationMs, notes] : [name, attempts, start, durationMs];
  });
  return { ...conclusionOf(statuses), at, steps };
}

/** Undefined if there is none, or it is in a later format. */
export function readSummary(stored: unknown): Record<string, StepBrief> | undefined {
  if (!isRecord(stored) || stored.version !== 1) return undefined;
  const { at, steps } = stored as unknown as Summary;
  const names = steps.map(([name]) => name);
  const statuses = readConclusion(stored, names);
  if (!statuses) return undefined;
  const expand = ([name, attempts, start, durationMs, notes]: StepSummary): [string, StepBrief] => [
    name,
    {
      status: statuses.get(name) ?? 'cancelled',
      attempts,
      ...(start !== null && { startedAt: new Date(at + start).toISOString() }),
      ...(durationMs !== null && { durationMs }),
      ...notes,
    },
  ];
  return Object.fromEntries(steps.map(expand));
}
