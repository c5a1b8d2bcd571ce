// How an attempt's result becomes a failure that explains itself.
import { formatProblem, type Problem } from '../base/errors.js';
import { shellWord } from '../base/quoting.js';
import type { Attempt, Deadline, JobResult } from '../protocol/attempt.js';
import type { Failure, FailureCode } from '../protocol/failure.js';

const LINES_IN_FAILURE = 20;
/** Spark logs its shutdown after the error, and a Java stack trace is longer than all the rest. */
const ROUTINE_LINE = /^\S+ \S+ INFO |^\s+at [\w$./<>]+\(/;
const PROBLEM_CHARACTERS = 100_000;

/** The result of an attempt that failed. The step's `retries` apply. */
export const failed = (code: FailureCode, cause: string): JobResult => ({ outcome: 'failed', code, cause });

/** The same, where another attempt cannot help. */
export const failedForGood = (code: FailureCode, cause: string): JobResult => ({ ...failed(code, cause), final: true });

export const missedDeadline = ({ code = 'timeout', cause }: Deadline, detail?: string): JobResult =>
  failed(code, detail === undefined ? cause : `${cause}: ${detail}`);

/** As many as fit in a payload with room to spare. Temporal would retry for ever an activity whose result is larger. */
export function firstProblems(problems: readonly Problem[], room = PROBLEM_CHARACTERS): Problem[] {
  const kept: Problem[] = [];
  for (const problem of problems) {
    if (room <= 0) break;
    kept.push({ ...problem, message: problem.message.slice(0, PROBLEM_CHARACTERS) });
    room -= formatProblem(problem).length;
  }
  return kept;
}

export const refusalOf = (problems: readonly Problem[]): JobResult =>
  failedForGood('invalid_input', firstProblems(problems, 2000).map(formatProblem).join('; '));

export function usefulLines({ tail = [] }: JobResult): string[] {
  const useful = tail.filter((line) => !ROUTINE_LINE.test(line));
  return (useful.length ? useful : tail).slice(-LINES_IN_FAILURE);
}

/** A result that version 0.1.0 stored has no code, but may have what implies one. */
function codeOfResult({ outcome, code, disrupted, exitCode }: JobResult): FailureCode {
  if (outcome === 'cancelled') return 'cancelled';
  return code ?? (disrupted ? 'disrupted' : exitCode === undefined ? 'unknown' : 'job_failed');
}

type Facts = Omit<Failure, 'message'>;

function describe({ code, cause, step, attempt = 1 }: Facts): string {
  if (step === undefined) return cause;
  const verb = code === 'cancelled' ? 'was cancelled' : 'failed';
  return `Step "${step}" ${verb}${attempt > 1 ? ` on attempt ${attempt}` : ''}: ${cause}`;
}

export const firstLineOf = (text: string): string => text.split('\n', 1).join();

/** The step and the cause, on one line. */
export const headlineOf = (failure: Facts): string => firstLineOf(describe(failure));

/** For a failure that has no log to show. */
export const failureOf = (facts: Facts): Failure => ({ ...facts, message: describe(facts) });

export function failureOfAttempt({ step, number, runId }: Attempt, result: JobResult): Failure {
  const logLines = usefulLines(result);
  const facts: Facts = {
    code: codeOfResult(result),
    cause: result.cause ?? 'no cause',
    step,
    attempt: number,
    ...(logLines.length > 0 && { logLines }),
    ...((result.mayBeRunning === true || result.abandoned) && { mayBeRunning: true }),
  };
  const lines = [describe(facts)];
  if (logLines.length) lines.push('Last log lines:', ...logLines.map((line) => `  ${line}`));
  if (result.logLocation) {
    lines.push(`Full log: sparkwright logs ${shellWord(runId)} ${shellWord(step)}, or ${result.logLocation}`);
  }
  lines.push(...Object.entries(result.links ?? {}).map(([name, url]) => `Its ${name}: ${url}`));
  return { ...facts, message: lines.join('\n') };
}
