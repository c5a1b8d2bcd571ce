import { UnreachableError } from '../base/errors.js';
import { shellWord } from '../base/quoting.js';
import type { Run } from '../client/run.js';
import type { RunReport } from '../protocol/report.js';
import { EXIT, print, printJson, say } from './display/output.js';
import { createProgress } from './display/progress.js';
import { describeRun } from './display/run-summary.js';
import type { GlobalFlags } from './options.js';
import type { Connected } from './with-client.js';

export function printReport(report: RunReport, { json }: GlobalFlags): number {
  if (json) printJson(report);
  else print(describeRun(report));
  return report.status === 'failed' || report.status === 'cancelled' ? EXIT.failed : EXIT.ok;
}

export function howToResume(id: string): string {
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
  const ui = await connected.host.uiUrl();
  say(
    `Run ${started.id}${ui ? `\nWhile it runs: ${ui}/namespaces/default/workflows/${encodeURIComponent(started.id)}` : ''}`,
  );
  if (!flags.detach) return printReport(await showProgress(started, connected), flags);
  return detach(started, flags);
}
