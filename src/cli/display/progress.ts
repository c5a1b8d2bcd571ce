import { styleText } from 'node:util';
import { createLogUpdate } from 'log-update';
import type { RunReport, Status } from '../../protocol/report.js';
import { STATUSES_BY_INTEREST as INTEREST } from '../../rules/report.js';
import { printable, say, table } from './output.js';
import { elapsed, remarkOn } from './run-summary.js';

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
  const said = new Map<string | undefined, string>();
  const sayOnce = (subject: string | undefined, text: string): void => {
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
          `${name} ${step.status}${attempt}${step.endedAt ? ` after ${elapsed(step)}` : ''}${remark ? `: ${remark}` : ''}`,
        );
      }
      sayOnce(undefined, report.detail ?? '');
    },
    close: () => undefined,
  };
}

export function createProgress(): Progress {
  return process.stderr.isTTY && process.env.TERM !== 'dumb' ? liveLines() : plainLines();
}
