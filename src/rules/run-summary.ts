// A run's steps in brief. The workflow stores this as it closes, and readers make the same of any other run's history.
import type { StepNotes, StepSummary, Summary } from '../protocol/overview.js';
import type { StepReport } from '../protocol/report.js';
import { firstLineOf } from './failures.js';

const NOTE_CHARACTERS = 200;

export function briefly(text: string): string {
  const line = firstLineOf(text.trim());
  return line.length > NOTE_CHARACTERS ? `${line.slice(0, NOTE_CHARACTERS - 3)}...` : line;
}

function notesOn({ error, isKept, marked }: StepReport & Pick<StepNotes, 'marked'>): StepNotes {
  return {
    ...(error && { cause: briefly(error.cause) }),
    ...(isKept && { isKept }),
    ...(marked && { marked: { by: briefly(marked.by), at: marked.at, reason: briefly(marked.reason) } }),
  };
}

/** `at` is when the run started. */
export function summaryOf(steps: Record<string, StepReport>, at: number): Summary {
  const summarise = ([name, step]: [string, StepReport]): StepSummary => {
    const { status, attempts, startedAt, endedAt } = step;
    const start = startedAt === undefined ? null : Date.parse(startedAt) - at;
    const duration = start === null || endedAt === undefined ? null : Date.parse(endedAt) - at - start;
    const notes = notesOn(step);
    return Object.keys(notes).length
      ? [name, status, attempts, start, duration, notes]
      : [name, status, attempts, start, duration];
  };
  return { version: 1, at, steps: Object.entries(steps).map(summarise) };
}
