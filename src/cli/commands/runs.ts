// The commands that show and stop a run.
import { InvalidInputError } from '../../base/errors.js';
import { shellWord } from '../../base/quoting.js';
import type { Backfill } from '../../client/api.js';
import { backfillOn } from '../../client/calendar/backfill.js';
import { resolveRunId, sendToRun } from '../../client/overview/resolve-id.js';
import { sendCancel } from '../../client/run.js';
import { BACKFILL_WORKFLOW } from '../../protocol/calendar.js';
import { isUnfinished, type RunReport } from '../../protocol/report.js';
import { mayStillRun } from '../../rules/abandon.js';
import { EXIT, printJson, say } from '../display/output.js';
import { findBackfill, followBackfill, printBackfill, printReport, showProgress } from '../follow.js';
import type { GlobalFlags } from '../options.js';
import { withClient, type Connected } from '../with-client.js';

export function status(typed: string, flags: GlobalFlags & { follow?: boolean; execution?: number }): Promise<number> {
  return withClient(flags, async (connected) => {
    const id = await resolveRunId(await connected.host.client(), typed, { isToRead: true, notify: say });
    const backfill = await findBackfill(connected, id);
    if (backfill)
      return printBackfill(await (flags.follow ? followBackfill(backfill, connected) : backfill.status()), flags);
    const run = connected.client.get(id);
    const report = flags.follow ? await showProgress(run, connected) : await run.status({ execution: flags.execution });
    const cutShort = `this run was cut short; resume it with: sparkwright status --follow ${shellWord(id)}`;
    return printReport(
      connected.host.isEmbedded && report.unservedQueue !== undefined ? { ...report, detail: cutShort } : report,
      flags,
    );
  });
}

type CancelFlags = GlobalFlags & { detach?: boolean; step?: string; reason?: string };

const isStuck =
  ({ host }: Connected) =>
  (report: { unservedQueue?: string }): boolean =>
    report.unservedQueue !== undefined && !host.isEmbedded;

async function seeBackfillEnd(backfill: Backfill, connected: Connected, flags: CancelFlags): Promise<number> {
  const report = await (flags.detach ? backfill.status() : followBackfill(backfill, connected, isStuck(connected)));
  if (report.status === 'running') say('The cancellation is recorded. Its runs go on until a worker has stopped them.');
  printBackfill(report, flags);
  return EXIT.ok;
}

async function seeRunEnd(id: string, hadEnded: boolean, connected: Connected, flags: CancelFlags): Promise<number> {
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
  const isUnconfirmed = Object.values(report.steps).some(
    (step) => step.status === 'cancelled' && step.error && (!step.cancelled || mayStillRun(step)),
  );
  return isUnconfirmed ? EXIT.failed : EXIT.ok;
}

async function cancelStep(id: string, step: string, connected: Connected, flags: CancelFlags): Promise<number> {
  const run = connected.client.get(id);
  await run.cancel({ step, reason: flags.reason });
  const hasEnded = ({ steps: { [step]: report }, actions = [], endedAt }: RunReport): boolean => {
    const isHeld =
      actions.findLast((action) => action.step === step || action.type === 'rerun')?.type === 'cancel' &&
      !report?.cancelled;
    const isSettled = report?.status === 'succeeded' || report?.status === 'skipped';
    return endedAt !== undefined || isSettled || (report !== undefined && !isUnfinished(report) && !isHeld);
  };
  const report = await (flags.detach
    ? run.status()
    : showProgress(run, connected, (now) => hasEnded(now) || isStuck(connected)(now)));
  if (!hasEnded(report)) say(`The cancellation is recorded. The job of ${step} goes on until a worker has stopped it.`);
  printReport(report, flags);
  const last = report.steps[step];
  return last && mayStillRun(last) ? EXIT.failed : EXIT.ok;
}

export function cancel(typed: string, flags: CancelFlags): Promise<number> {
  return withClient(flags, async (connected) => {
    if (flags.step !== undefined) return cancelStep(typed, flags.step, connected, flags);
    if (flags.reason !== undefined) throw new InvalidInputError('--reason goes with --step');
    const request = { isSent: false };
    try {
      const { description, hadEnded } = await sendToRun(await connected.host.client(), typed, (id) =>
        sendCancel(connected.host, id, () => (request.isSent = true)),
      );
      const id = description.workflowId;
      return await (description.type === BACKFILL_WORKFLOW
        ? seeBackfillEnd(backfillOn(connected.host, id), connected, flags)
        : seeRunEnd(id, hadEnded, connected, flags));
    } catch (error) {
      if (request.isSent) say(`The cancellation of ${typed} is recorded, but what became of it is not known.`);
      throw error;
    }
  });
}
