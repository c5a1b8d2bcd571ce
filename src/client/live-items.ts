import type { Client } from '@temporalio/client';
import type { RunReport, StepReport } from '../protocol/report.js';
import { describeItems, itemName } from '../rules/fan-out.js';
import { findWorkflow } from '../temporal/history/describe.js';
import { RunTracker } from '../temporal/history/tracker.js';
import { withLiveDetails } from './live-details.js';

/** Reading a batch's history again may take this share of a follower's time. */
const PACE = 10;

const lastLooks = new WeakMap<object, { staleAt: number; steps: Record<string, StepReport> }>();

async function stepsOfBatch(client: Client, workflowId: string): Promise<Record<string, StepReport>> {
  const description = await findWorkflow(client, { workflowId });
  if (!description) return {};
  return (await withLiveDetails(client, await RunTracker.of(client, description), description)).steps;
}

/** The report, with the jobs of each batch that has not reported back as that batch's own history has them. */
export async function withLiveItems(client: Client, tracker: RunTracker, report: RunReport): Promise<RunReport> {
  for (const batch of tracker.openBatches) {
    let last = lastLooks.get(batch);
    if (!last || Date.now() >= last.staleAt || tracker.isClosed) {
      const startedAt = Date.now();
      const steps = await stepsOfBatch(client, batch.workflowId);
      lastLooks.set(batch, (last = { steps, staleAt: Date.now() + Math.max(500, (Date.now() - startedAt) * PACE) }));
    }
    const { step: name } = batch.input;
    const step = report.steps[name];
    const { steps } = last;
    const liveReport = (job: string): StepReport | undefined =>
      !tracker.isClosed || steps[job]?.endedAt ? steps[job] : undefined;
    if (step && batch.input.request.step.forever)
      report.steps[name] = { ...(liveReport(name) ?? step), startedAt: step.startedAt };
    if (!step?.items) continue;
    const items = step.items.map((item, index) => {
      const live = liveReport(itemName(name, index));
      return live ? { item: item.item, ...live } : item;
    });
    report.steps[name] = { ...step, items, ...(!tracker.isClosed && { detail: describeItems(items) }) };
  }
  return report;
}
