// What a closed run's own history cannot have: the jobs that were abandoned since, and those that its guards cannot stop.
import { WorkflowNotFoundError, type Client, type WorkflowExecutionDescription } from '@temporalio/client';
import type { RunReport } from '../../protocol/report.js';
import { GUARD_WORKFLOW } from '../../protocol/run.js';
import { abandonCommand, mayStillRun, withAbandoned } from '../../rules/abandon.js';
import { wholeStepOf } from '../../rules/fan-out.js';
import { isDenied } from '../../temporal/errors.js';
import { abandonIn } from '../../temporal/history/abandons.js';
import { JobCallReader } from '../../temporal/history/calls.js';
import { firstExecutionOf } from '../../temporal/history/describe.js';
import { executionOf, historyPages } from '../../temporal/history/events.js';
import type { RunTracker } from '../../temporal/history/tracker.js';
import { descendantsOf, openCallsOf } from '../../temporal/open-calls.js';

const isCutShort = (tracker: RunTracker): boolean =>
  tracker.openBatches.length > 0 || tracker.steps.some(({ jobs }) => [...jobs.values()].some(({ result }) => !result));

async function addAbandons(client: Client, run: WorkflowExecutionDescription, report: RunReport): Promise<void> {
  const first = await firstExecutionOf(client, run);
  for (const guard of await descendantsOf(client, report.id, { isOpen: false })) {
    if (guard.type !== GUARD_WORKFLOW || guard.status.name === 'CONTINUED_AS_NEW') continue;
    const calls = new JobCallReader(client);
    for await (const events of historyPages(client, executionOf(guard))) {
      for (const event of events) {
        const call = await calls.read(event);
        const abandoning = abandonIn(call);
        if (!abandoning || call?.name !== 'sparkwrightStop' || call.request.attempt.firstExecutionId !== first)
          continue;
        const name = wholeStepOf(abandoning.step);
        const step = report.steps[name];
        if (step) report.steps[name] = withAbandoned(step, abandoning);
      }
    }
  }
}

export async function withGuardNews(
  client: Client,
  tracker: RunTracker,
  run: WorkflowExecutionDescription,
  report: RunReport,
): Promise<RunReport> {
  if (!tracker.isClosed || !(isCutShort(tracker) || Object.values(report.steps).some(mayStillRun))) return report;
  try {
    await addAbandons(client, run, report);
    const stuck = await openCallsOf(client, report.id, ({ trouble }) => trouble !== undefined);
    const call = stuck.find(({ isOfGuard }) => isOfGuard);
    if (!call) return report;
    const { step } = call.attempt;
    const detail = `its guard is still trying to stop the job of "${step}": ${call.trouble ?? ''}. To give up on it: ${abandonCommand(report.id, step)}`;
    return { ...report, detail };
  } catch (error) {
    // A client may be allowed to read a run, and not to list its guards. Temporal may also just have forgotten one.
    if (isDenied(error) || error instanceof WorkflowNotFoundError) return report;
    throw error;
  }
}
