import { WorkflowNotFoundError, type WorkflowExecutionDescription } from '@temporalio/client';
import { InvalidInputError, type Problem } from '../base/errors.js';
import { sourceOf } from '../project/pipeline-source.js';
import type { RunReport } from '../protocol/report.js';
import { explain, rethrow } from '../temporal/errors.js';
import type { Run } from './api.js';
import { executionIdOf } from './executions.js';
import { follow, readRun } from './follow.js';
import type { Host } from './host.js';
import { chooseStep, readLogs } from './logs/read-logs.js';
import { act } from './mending/act.js';
import { rerun } from './mending/rerun.js';
import { abandon } from './pools/abandon.js';
import type { ClientContext } from './start-run.js';
import { whoAmI } from './who.js';

/** Cancels a run or a backfill. It reads nothing until Temporal has the request, so no failed read keeps a job running. */
export async function sendCancel(
  host: Host,
  id: string,
  onSent?: () => void,
): Promise<{ description: WorkflowExecutionDescription; hadEnded: boolean }> {
  const handle = (await host.client()).workflow.getHandle(id);
  const sentAt = new Date();
  await handle.cancel().then(onSent, (error: unknown) => {
    // It may be closed, or not exist. The description tells which.
    if (!(error instanceof WorkflowNotFoundError)) rethrow(error);
  });
  const description = await handle.describe().catch(rethrow);
  const { closeTime, raw } = description;
  if (!closeTime) await host.serve(description);
  const hadEnded = closeTime !== undefined && (closeTime < sentAt || !raw.workflowExtendedInfo?.cancelRequested);
  return { description, hadEnded };
}

export function runOn(
  link: ClientContext,
  id: string,
  refusal = (problems: readonly Problem[]): Error => new InvalidInputError(problems),
): Run {
  const { host, notify } = link;
  const serveIfOpen = async (): Promise<boolean> => {
    const description = await (await host.client()).workflow.getHandle(id).describe().catch(rethrow);
    if (!description.closeTime) await host.serve(description);
    return !description.closeTime;
  };
  const run: Run = {
    id,
    async status({ execution } = {}) {
      const client = await host.client();
      const executionId = await executionIdOf(client, id, execution).catch(rethrow);
      return (await readRun(client, id, executionId).catch(rethrow)).report;
    },
    async *follow() {
      await serveIfOpen();
      let previous = '';
      for await (const { report, tracker } of follow(host, id)) {
        if (tracker.problems) throw refusal(tracker.problems);
        const current = JSON.stringify(report);
        if (current !== previous) yield report;
        previous = current;
      }
    },
    async result() {
      let last: RunReport | undefined;
      for await (const report of run.follow()) {
        if (report.detail && report.detail !== last?.detail) notify(`${id}: ${report.detail}`);
        last = report;
      }
      return last ?? run.status();
    },
    async cancel({ step, by = whoAmI(), reason } = {}) {
      if (step !== undefined) await act(link, id, { type: 'cancel', step, by, reason }).catch(rethrow);
      else if (reason === undefined) await sendCancel(host, id);
      else throw new InvalidInputError('a reason is kept only for the cancel of one step; give "step" too');
    },
    async retry(step, { by = whoAmI(), reason } = {}) {
      await act(link, id, { type: 'retry', step, by, reason }).catch(rethrow);
      return runOn(link, id);
    },
    async mark(step, { as, outputs, by = whoAmI(), reason }) {
      await act(link, id, { type: 'mark', step, as, outputs, by, reason }).catch(rethrow);
      return runOn(link, id);
    },
    async rerun(options = {}) {
      const { pipeline, directory } = options;
      const source = pipeline === undefined ? undefined : await sourceOf(pipeline, directory);
      await rerun(link, id, options, source).catch(rethrow);
      return runOn(link, id, source && ((problems) => source.refusal(problems)));
    },
    abandon: (step, options = {}) => abandon(host, id, step, options).catch(rethrow),
    async *logs(step, options = {}) {
      try {
        yield* readLogs(host, id, step ?? (await chooseStep(host, id, options, notify)), options, notify);
      } catch (error) {
        throw explain(error);
      }
    },
  };
  return run;
}
