import { shellWord } from '../../base/quoting.js';
import { lacksWorker } from '../../client/live-details.js';
import { findBackfill, followBackfill, printBackfill } from '../follow-backfill.js';
import { printReport, showProgress } from '../follow-run.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function status(id: string, flags: GlobalFlags & { follow?: boolean }): Promise<number> {
  return withClient(flags, async (connected) => {
    const backfill = await findBackfill(connected, id);
    if (backfill)
      return printBackfill(await (flags.follow ? followBackfill(backfill, connected) : backfill.status()), flags);
    const run = connected.client.get(id);
    const report = flags.follow ? await showProgress(run, connected) : await run.status();
    const cutShort = `this run was cut short; resume it with: sparkwright status --follow ${shellWord(id)}`;
    return printReport(
      connected.host.isEmbedded && lacksWorker(report) ? { ...report, detail: cutShort } : report,
      flags,
    );
  });
}
