// What it makes of a step that a person gives up on its job.
import { shellWord } from '../base/quoting.js';
import type { Abandoning } from '../protocol/abandon.js';
import type { JobResult } from '../protocol/attempt.js';
import { isUnfinished, type Stamp, type StepReport } from '../protocol/report.js';
import { parseItemName } from './fan-out.js';

export const abandonCommand = (runId: string, step: string): string =>
  `sparkwright abandon ${shellWord(runId)} ${shellWord(step)}`;

const describeAbandoned = ({ by, reason }: Stamp): string =>
  `its job was abandoned by ${by}${reason ? ` (${reason})` : ''}, and may still be running`;

/** `verdict` is why the job was being stopped, if it was. No attempt follows by itself, for that could run beside it. */
export const abandonedResult = (stamp: Stamp, verdict?: JobResult): JobResult => ({
  outcome: verdict?.outcome === 'cancelled' ? 'cancelled' : 'failed',
  code: 'abandoned',
  cause: [verdict?.cause, describeAbandoned(stamp)].filter(Boolean).join('; '),
  final: true,
  abandoned: stamp,
});

/** Whether nobody saw the job of the step, or of one of its items, stop, and nobody has given up on it. */
export const mayStillRun = ({ error, items, abandoned }: StepReport): boolean =>
  items?.some(mayStillRun) ?? (error?.mayBeRunning === true && !abandoned);

function withNote<Report extends StepReport>(report: Report, step: string, stamp: Stamp): Report {
  const { error } = report;
  const note = `Step "${step}": ${describeAbandoned(stamp)}.`;
  return error ? { ...report, error: { ...error, message: `${error.message}\n${note}` } } : report;
}

/** A report that replaces `before` must go on saying that its job was abandoned. */
export const keepingAbandoned = (report: StepReport, { abandoned }: StepReport, step: string): StepReport =>
  abandoned ? { ...withNote(report, step, abandoned), abandoned } : report;

function ofOneJob<Report extends StepReport>(report: Report, { key, step, stamp }: Abandoning): Report {
  const { status, error, jobId = key, abandoned } = report;
  // A job that was seen to end can be abandoned too, if only its deletion is left. That is no news of the step.
  const isInDoubt = error?.mayBeRunning ?? status === 'cancelled';
  if (jobId !== key || abandoned || isUnfinished(report) || !isInDoubt) return report;
  return { ...withNote(report, step, stamp), abandoned: stamp, detail: describeAbandoned(stamp) };
}

/** The report of a step whose job, or whose item's job, had been abandoned after its attempt had ended. */
export function withAbandoned(report: StepReport, abandoning: Abandoning): StepReport {
  const index = parseItemName(abandoning.step)?.index;
  const item = index === undefined ? undefined : report.items?.[index];
  if (index === undefined || !item || !report.items) return ofOneJob(report, abandoning);
  const after = ofOneJob(item, abandoning);
  if (after === item) return report;
  return { ...withNote(report, abandoning.step, abandoning.stamp), items: report.items.with(index, after) };
}

/** Whether the report has yet to learn that the job's attempt has ended. */
export function isUnderWay(report: StepReport, { key, step }: Abandoning): boolean {
  const item = report.items?.[parseItemName(step)?.index ?? -1];
  return item ? isUnfinished(item) : report.status === 'running' && (report.jobId ?? key) === key;
}
