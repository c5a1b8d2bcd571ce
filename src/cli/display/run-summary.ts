import { formatDuration } from '../../base/duration.js';
import type { RunReport, StepReport } from '../../protocol/report.js';
import { causeIn, describeTasks } from '../../rules/report.js';
import { table } from './output.js';

const OUTPUTS_SHOWN = 100;

export function elapsed({ startedAt, endedAt }: Pick<StepReport, 'startedAt' | 'endedAt'>): string {
  return startedAt ? formatDuration((endedAt ? Date.parse(endedAt) : Date.now()) - Date.parse(startedAt)) : '';
}

/** The one thing most worth knowing about a step. */
export function remarkOn({ error, detail, lastLine, outputs, tasks, isKept }: StepReport): string {
  const published = Object.keys(outputs).length ? JSON.stringify(outputs) : '';
  const shortened = published.length > OUTPUTS_SHOWN ? `${published.slice(0, OUTPUTS_SHOWN)}...` : published;
  const remark =
    (error && causeIn(error.message)) ?? detail ?? (tasks && describeTasks(tasks)) ?? lastLine ?? shortened;
  return `${isKept ? '(kept) ' : ''}${remark}`.trimEnd().replace(/\s+/g, ' ');
}

export function describeRun(run: RunReport): string {
  const steps = Object.entries(run.steps);
  const rows = steps.map(([name, step]) => [
    name,
    step.status,
    String(step.attempts || ''),
    elapsed(step),
    step.error ? '' : remarkOn(step),
  ]);
  const errors = steps.flatMap(([, { error }]) => (error ? [error.message] : []));
  const links = steps.flatMap(([name, step]) =>
    step.error ? [] : Object.values(step.links ?? {}).map((url) => [name, url]),
  );
  const isRunErrorNew = run.error && !errors.some((message) => run.error?.message.includes(message));
  return [
    [
      `Run ${run.id}: ${run.status}${run.endedAt ? ' after' : ' for'} ${elapsed(run)}`,
      ...table([['STEP', 'STATUS', 'ATTEMPTS', 'TIME', ''], ...rows]),
    ].join('\n'),
    ...(links.length ? [table(links).join('\n')] : []),
    ...errors,
    ...(isRunErrorNew ? [run.error?.message] : []),
    ...(run.detail ? [run.detail] : []),
  ].join('\n\n');
}
