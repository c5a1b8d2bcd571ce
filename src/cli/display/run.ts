// Shows a run: as a summary, and as progress while it goes on.
import { styleText } from 'node:util';
import { createLogUpdate } from 'log-update';
import { shellWord } from '../../base/quoting.js';
import {
  describeTasks,
  STATUSES_BY_INTEREST as INTEREST,
  type RunReport,
  type Status,
  type StepReport,
} from '../../protocol/report.js';
import { describeAction } from '../../rules/by-hand.js';
import { firstLineOf } from '../../rules/failures.js';
import { elapsed, printable, say, table } from './output.js';

const OUTPUTS_SHOWN = 100;

/** The one thing most worth knowing about a step. */
function remarkOn({ error, detail, lastLine, outputs, tasks, isKept, marked }: StepReport): string {
  const published = Object.keys(outputs).length ? JSON.stringify(outputs) : '';
  const shortened = published.length > OUTPUTS_SHOWN ? `${published.slice(0, OUTPUTS_SHOWN)}...` : published;
  const remark =
    (error && firstLineOf(error.cause)) ?? detail ?? (tasks && describeTasks(tasks)) ?? lastLine ?? shortened;
  return `${marked ? `(marked by ${marked.by}) ` : isKept ? '(kept) ' : ''}${remark}`.trimEnd().replace(/\s+/g, ' ');
}

function historyOf({ id, actions = [], execution }: RunReport): string[] {
  const lines = actions.map((action) => `${action.at.slice(0, 19)}Z ${printable(describeAction(action))}`);
  if (execution)
    lines.push(
      `This is execution ${execution}. The one before: sparkwright status ${shellWord(id)} --execution ${execution - 1}`,
    );
  return lines.length ? [lines.join('\n')] : [];
}

function howToMend({ id, steps, notUnderstood }: RunReport): string[] {
  const name = Object.keys(steps).find((one) => steps[one]?.status === 'failed' || steps[one]?.cancelled);
  if (name === undefined || notUnderstood) return [];
  const what = `${shellWord(id)} ${shellWord(name)}`;
  return [
    `To run it again:      sparkwright retry ${what}\nIf its work is done:  sparkwright mark ${what} --as succeeded --reason TEXT`,
  ];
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
  const isRunErrorNew = run.error && (run.error.code !== 'step_failed' || !errors.length);
  return [
    [
      `Run ${run.id}: ${run.status}${run.endedAt ? ' after' : ' for'} ${elapsed(run)}`,
      ...table([['STEP', 'STATUS', 'ATTEMPTS', 'TIME', ''], ...rows]),
    ].join('\n'),
    ...(links.length ? [table(links).join('\n')] : []),
    ...historyOf(run),
    ...errors,
    ...(isRunErrorNew ? [run.error?.message] : []),
    ...howToMend(run),
    ...(run.detail ? [run.detail] : []),
    ...(run.notUnderstood ? [`Warning: ${run.notUnderstood}`] : []),
  ].join('\n\n');
}

interface Progress {
  show(report: RunReport): void;
  close(): void;
}

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const LOOKS: Record<Status, [sign: string, colour: Parameters<typeof styleText>[0]]> = {
  pending: ['·', 'dim'],
  running: ['', 'cyan'],
  succeeded: ['✓', 'green'],
  failed: ['✗', 'red'],
  cancelled: ['✗', 'yellow'],
  skipped: ['-', 'dim'],
  upstream_failed: ['-', 'yellow'],
};

function frame(report: RunReport, { rows, columns }: NodeJS.WriteStream): string {
  const all = Object.entries(report.steps);
  const byInterest = all.toSorted(([, a], [, b]) => INTEREST.indexOf(a.status) - INTEREST.indexOf(b.status));
  const chosen = new Set(byInterest.slice(0, Math.max(1, rows - 5)));
  const shown = all.filter((step) => chosen.has(step));
  const cells = shown.map(([name, step]) => {
    const status = step.attempts > 1 ? `${step.status}, attempt ${step.attempts}` : step.status;
    return [name, status, elapsed(step), printable(remarkOn(step))];
  });
  const lines = table(cells).map((line, index) => {
    const [sign, colour] = LOOKS[shown[index]?.[1].status ?? 'pending'];
    const mark = sign || SPINNER.charAt(Math.floor(Date.now() / 100) % SPINNER.length);
    return `${process.stderr.hasColors() ? styleText(colour, mark) : mark} ${line.slice(0, columns - 3)}`;
  });
  if (shown.length < all.length) lines.push(`  and ${all.length - shown.length} more steps`);
  return [...lines, ...(report.detail ? [report.detail] : [])].join('\n');
}

function liveLines(): Progress {
  // A terminal that a program opened may report a size of zero.
  process.stderr.columns ||= 80;
  process.stderr.rows ||= 24;
  const draw = createLogUpdate(process.stderr);
  let latest: RunReport | undefined;
  const timer = setInterval(() => {
    if (latest) draw(frame(latest, process.stderr));
  }, 100);
  return {
    show: (report) => (latest = report),
    close: () => {
      clearInterval(timer);
      if (latest?.endedAt) draw.clear();
      draw.done();
      latest = undefined;
    },
  };
}

function plainLines(): Progress {
  const said = new Map<string | undefined, string | undefined>();
  const sayOnce = (subject: string | undefined, text: string | undefined): void => {
    if (text && said.get(subject) !== text) say(`${new Date().toISOString().slice(0, 19)}Z ${text}`);
    said.set(subject, text);
  };
  return {
    show: (report) => {
      for (const [name, step] of Object.entries(report.steps)) {
        if (step.status === 'pending' && !step.detail) continue;
        const remark = remarkOn({ ...step, lastLine: undefined, tasks: undefined });
        const attempt = step.attempts > 1 ? ` (attempt ${step.attempts})` : '';
        sayOnce(
          name,
          `${name} ${step.status}${attempt}${step.startedAt && step.endedAt ? ` after ${elapsed(step)}` : ''}${remark ? `: ${remark}` : ''}`,
        );
      }
      sayOnce(undefined, report.detail);
    },
    close: () => undefined,
  };
}

export function createProgress(): Progress {
  return process.stderr.isTTY && process.env.TERM !== 'dumb' ? liveLines() : plainLines();
}
