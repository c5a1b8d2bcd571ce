import { backfillOn, type Backfill, type BackfillReport } from '../client/calendar/backfill.js';
import { BACKFILL_WORKFLOW } from '../protocol/calendar.js';
import { rethrow } from '../temporal/errors.js';
import { EXIT, print, printJson, say } from './display/output.js';
import { howToResume } from './follow-run.js';
import type { GlobalFlags } from './options.js';
import type { Connected } from './with-client.js';

/** `status` takes a backfill's id as well as a run's. */
export async function findBackfill({ host }: Connected, id: string): Promise<Backfill | undefined> {
  const { type } = await (await host.client()).workflow.getHandle(id).describe().catch(rethrow);
  return type === BACKFILL_WORKFLOW ? backfillOn(host, id) : undefined;
}

function progressOf({ dates: { total, succeeded, failed, cancelled, passed }, active }: BackfillReport): string {
  const counts = Object.entries({ succeeded, failed, cancelled, 'already ran': passed, running: active.length });
  const parts = counts.flatMap(([word, count]) => (count ? [`${count} ${word}`] : []));
  return `${succeeded + failed + cancelled + passed} of ${total} dates done${parts.length ? `: ${parts.join(', ')}` : ''}`;
}

export function printBackfill(report: BackfillReport, { json }: GlobalFlags): number {
  const { id, status, dates, active, failed, passedFailed, error, detail } = report;
  const listOf = (title: string, ids: string[]): string[] =>
    ids.length ? [title, ...ids.map((one) => `  ${one}`)] : [];
  const lines = [
    `Backfill ${id}: ${status}`,
    progressOf(report),
    ...listOf('Running:', active),
    ...listOf(`Did not succeed${error ? '' : ' (backfill again with --redo failed, or rerun each)'}:`, failed),
    ...(error ? [error.message, 'A date that was refused has not run: mend the cause, and backfill again.'] : []),
    ...listOf(`Left alone, though they had failed (${passedFailed?.count ?? 0}):`, passedFailed?.ids ?? []),
    ...(dates.passed ? ['To run dates that already ran, add --redo failed or --redo all.'] : []),
    ...(detail ? [detail] : []),
  ];
  if (json) printJson(report);
  else print(lines.join('\n'));
  return status === 'failed' || status === 'cancelled' ? EXIT.failed : EXIT.ok;
}

/** Shows its progress on stderr, to its end or until `isEnough`. */
export async function followBackfill(
  backfill: Backfill,
  { onInterrupt }: Connected,
  isEnough?: (report: BackfillReport) => boolean,
): Promise<BackfillReport> {
  onInterrupt(() => {
    say(`\nStopped following. The backfill ${backfill.id} goes on.\n${howToResume(backfill.id)}`);
  });
  let said = '';
  for await (const report of backfill.follow()) {
    if (report.status !== 'running' || isEnough?.(report)) return report;
    const line = report.detail ?? progressOf(report);
    if (line !== said) say(`${new Date().toISOString().slice(0, 19)}Z ${line}`);
    said = line;
  }
  return backfill.status();
}
