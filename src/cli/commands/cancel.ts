import { backfillOn, type Backfill } from '../../client/calendar/backfill.js';
import { sendCancel } from '../../client/cancel.js';
import { lacksWorker } from '../../client/live-details.js';
import { BACKFILL_WORKFLOW } from '../../protocol/calendar.js';
import { EXIT, printJson, say } from '../display/output.js';
import { followBackfill, printBackfill } from '../follow-backfill.js';
import { printReport, showProgress } from '../follow-run.js';
import type { GlobalFlags } from '../options.js';
import { withClient, type Connected } from '../with-client.js';

type Flags = GlobalFlags & { detach?: boolean };

const isStuck =
  ({ host }: Connected) =>
  (report: { detail?: string }): boolean =>
    lacksWorker(report) && !host.isEmbedded;

async function seeBackfillEnd(backfill: Backfill, connected: Connected, flags: Flags): Promise<number> {
  const report = await (flags.detach ? backfill.status() : followBackfill(backfill, connected, isStuck(connected)));
  if (report.status === 'running') say('The cancellation is recorded. Its runs go on until a worker has stopped them.');
  printBackfill(report, flags);
  return EXIT.ok;
}

async function seeRunEnd(id: string, hadEnded: boolean, connected: Connected, flags: Flags): Promise<number> {
  const run = connected.client.get(id);
  const isFollowed = !hadEnded && !flags.detach;
  const report = isFollowed
    ? await showProgress(run, connected, isStuck(connected))
    : hadEnded || flags.json
      ? await run.status()
      : undefined;
  if (!report?.endedAt) {
    say(`The cancellation is recorded. The jobs of ${id} may still be running, until a worker has stopped them.`);
    if (flags.json) printJson(report);
    return EXIT.ok;
  }
  if (hadEnded) say(`The run ${id} had already ended: ${report.status}.`);
  printReport(report, flags);
  const isUnconfirmed = Object.values(report.steps).some((step) => step.status === 'cancelled' && step.error);
  return isUnconfirmed ? EXIT.failed : EXIT.ok;
}

export default function cancel(id: string, flags: Flags): Promise<number> {
  return withClient(flags, async (connected) => {
    const request = { isSent: false };
    try {
      const { description, hadEnded } = await sendCancel(connected.host, id, () => (request.isSent = true));
      return await (description.type === BACKFILL_WORKFLOW
        ? seeBackfillEnd(backfillOn(connected.host, id), connected, flags)
        : seeRunEnd(id, hadEnded, connected, flags));
    } catch (error) {
      if (request.isSent) say(`The cancellation of ${id} is recorded, but what became of it is not known.`);
      throw error;
    }
  });
}
