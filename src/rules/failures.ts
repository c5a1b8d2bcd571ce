import { formatProblem, type Problem } from '../base/errors.js';
import { shellWord } from '../base/quoting.js';
import type { Attempt, JobResult } from '../protocol/attempt.js';
import type { Status, StepReport } from '../protocol/report.js';

/** Who stays in a table that is too short for all. */
export const STATUSES_BY_INTEREST: readonly Status[] = [
  'failed',
  'running',
  'pending',
  'cancelled',
  'upstream_failed',
  'skipped',
  'succeeded',
];

export const describeTasks = ({ done, total }: NonNullable<StepReport['tasks']>): string =>
  `${done} of ${total} Spark tasks done`;

const LINES_IN_ERROR = 20;
/** Spark logs its shutdown after the error, and a Java stack trace is longer than all the rest. */
const ROUTINE_LINE = /^\S+ \S+ INFO |^\s+at [\w$./<>]+\(/;

export function usefulLines({ tail = [] }: JobResult): string[] {
  const telling = tail.filter((line) => !ROUTINE_LINE.test(line));
  return (telling.length ? telling : tail).slice(-LINES_IN_ERROR);
}

function describeEnd({ step, number, runId }: Attempt, result: JobResult): string {
  const verb = result.outcome === 'failed' ? 'failed' : 'was cancelled';
  const lines = [`Step "${step}" ${verb}${number > 1 ? ` on attempt ${number}` : ''}: ${result.cause ?? 'no cause'}`];
  const shown = usefulLines(result);
  if (shown.length) lines.push('Last log lines:', ...shown.map((line) => `  ${line}`));
  if (result.logLocation) {
    lines.push(`Full log: sparkwright logs ${shellWord(runId)} ${shellWord(step)}, or ${result.logLocation}`);
  }
  lines.push(...Object.entries(result.links ?? {}).map(([name, url]) => `Its ${name}: ${url}`));
  return lines.join('\n');
}

/** Reads back the first of the failures that `describeEnd` wrote into a message. */
export function firstFailureIn(message: string): { headline: string; logLines: string[] } {
  const [headline = '', ...rest] = message.split('\n\n', 1).join().split('\n');
  return { headline, logLines: rest.filter((line) => line.startsWith('  ')).map((line) => line.slice(2)) };
}

/** For whatever passes on the outputs of `sources`. */
export const maskingOf = (sources: readonly { hasMaskedOutput?: true }[]): { hasMaskedOutput?: true } =>
  sources.some(({ hasMaskedOutput }) => hasMaskedOutput) ? { hasMaskedOutput: true } : {};

/** The report of a step whose last attempt ended with `result`. */
export function endedStep(attempt: Attempt, result: JobResult): StepReport {
  const hasError = result.outcome === 'failed' || result.mayBeRunning;
  return {
    status: result.outcome,
    attempts: attempt.number,
    ...(attempt.key && { jobId: attempt.key }),
    outputs: result.outputs ?? {},
    ...maskingOf([result]),
    ...(result.exitCode !== undefined && { exitCode: result.exitCode }),
    ...(result.links && { links: result.links }),
    ...(result.warning !== undefined && { detail: result.warning }),
    ...(hasError && { error: { message: describeEnd(attempt, result) } }),
  };
}

/** The first line of an error, without the step's name. */
export const causeIn = (message: string): string =>
  message
    .split('\n', 1)
    .join()
    .replace(/^Step .*?: /, '');

export function unstartedStep(status: Status): StepReport {
  return { status, attempts: 0, outputs: {} };
}

const PROBLEM_CHARACTERS = 100_000;

/** As many as fit in a payload with room to spare. Temporal would have an activity with a larger result repeated. */
export function firstProblems(problems: readonly Problem[], room = PROBLEM_CHARACTERS): Problem[] {
  const kept: Problem[] = [];
  for (const problem of problems) {
    if (room <= 0) break;
    kept.push({ ...problem, message: problem.message.slice(0, PROBLEM_CHARACTERS) });
    room -= formatProblem(problem).length;
  }
  return kept;
}

export const refusalOf = (problems: readonly Problem[]): JobResult => ({
  outcome: 'failed',
  cause: firstProblems(problems, 2000).map(formatProblem).join('; '),
  final: true,
});
