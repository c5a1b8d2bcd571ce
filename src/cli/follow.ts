// Follows a run or a backfill, and prints how it ended.
import { UnreachableError } from '../base/errors.js';
import { shellWord } from '../base/quoting.js';
import type { Backfill, BackfillReport, Run } from '../client/api.js';
import { backfillOn } from '../client/calendar/backfill.js';
import { knownLinks } from '../client/overview/links.js';
import { BACKFILL_WORKFLOW } from '../protocol/calendar.js';
import type { RunReport } from '../protocol/report.js';
import { rethrow } from '../temporal/errors.js';
import { EXIT, print, printJson, say } from './display/output.js';
import { createProgress, describeRun } from './display/run.js';
import type { GlobalFlags } from './options.js';
import type { Connected } from './with-client.js';

export function printReport(report: RunReport, { json }: GlobalFlags): number {
  if (json) printJson(report);
  else print(describeRun(report));
  return report.status === 'failed' || report.status === 'cancelled' ? EXIT.failed : EXIT.ok;
}

function howToResume(id: string): string {
  return `  Resume:  sparkwright status --follow ${shellWord(id)}\n  Cancel:  sparkwright cancel ${shellWord(id)}`;
}

/** Shows a run's progress on stderr, to its end or until `isEnough`. */
export async function showProgress(
  run: Run,
  { onInterrupt }: Connected,
  isEnough?: (report: RunReport) => boolean,
): Promise<RunReport> {
  const progress = createProgress();
  let latest: RunReport | undefined;
  const sayWhatGoesOn = (): void => {
    progress.close();
    if (latest?.endedAt) return;
    const running = Object.entries(latest?.steps ?? {}).filter(([, step]) => step.status === 'running');
    const names = running.slice(0, 10).map(([name]) => name);
    say(`\nStopped following. The run ${run.id} goes on${names.length ? `, now at: ${names.join(', ')}` : ''}.`);
    say(howToResume(run.id));
  };
  onInterrupt(sayWhatGoesOn);
  try {
    for await (latest of run.follow()) {
      progress.show(latest);
      if (isEnough?.(latest)) break;
    }
  } catch (error) {
    if (latest && error instanceof UnreachableError) sayWhatGoesOn();
    throw error;
  } finally {
    progress.close();
  }
  return latest ?? run.status();
}

export async function detach(started: { id: string; status(): Promise<unknown> }, flags: GlobalFlags): Promise<number> {
  say(howToResume(started.id));
  if (flags.json) printJson(await started.status());
  else print(started.id);
  return EXIT.ok;
}

export async function followOrDetach(
  started: Run,
  connected: Connected,
  flags: GlobalFlags & { detach?: boolean },
): Promise<number> {
  connected.onInterrupt(() => {
    say(`\nThe run ${started.id} goes on.\n${howToResume(started.id)}`);
  });
  const links = await knownLinks(connected.host);
  say(`Run ${started.id}${links ? `\nWhile it runs: ${links.run(started.id)}` : ''}`);
  if (!flags.detach) return printReport(await showProgress(started, connected), flags);
  return detach(started, flags);
}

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
    ...(passedFailed ? listOf(`Left alone, though they had failed (${passedFailed.count}):`, passedFailed.ids) : []),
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
  let said: string | undefined;
  for await (const report of backfill.follow()) {
    if (report.status !== 'running' || isEnough?.(report)) return report;
    const line = report.detail ?? progressOf(report);
    if (line !== said) say(`${new Date().toISOString().slice(0, 19)}Z ${line}`);
    said = line;
  }
  return backfill.status();
}
