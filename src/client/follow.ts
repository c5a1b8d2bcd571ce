import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import { UnreachableError } from '../base/errors.js';
import type { RunReport } from '../protocol/report.js';
import { explain } from '../temporal/errors.js';
import { executionOf, historyPages } from '../temporal/history/events.js';
import { RunTracker } from '../temporal/history/tracker.js';
import type { Host } from './host.js';
import { asFollowed, unservedQueueOf, withLiveDetails, withLiveItems } from './live-details.js';
import { withGuardNews } from './pools/guard-news.js';

const HEARTBEATS_EVERY_MS = 1000;
/** Lets events gather, so that a follower does not slow a busy run. */
const BETWEEN_PAGES_MS = 100;
export const OUTAGE_MS = 300_000;

export interface RunView {
  tracker: RunTracker;
  description: WorkflowExecutionDescription;
  report: RunReport;
}

async function viewOf(
  client: Client,
  tracker: RunTracker,
  description: WorkflowExecutionDescription,
): Promise<RunView> {
  const report = await withLiveDetails(client, tracker, description);
  const withItems = await withLiveItems(client, tracker, report);
  return { tracker, description, report: await withGuardNews(client, tracker, description, withItems) };
}

export async function readRun(client: Client, id: string, executionId?: string): Promise<RunView> {
  const description = await client.workflow.getHandle(id, executionId).describe();
  return viewOf(client, await RunTracker.of(client, executionOf(description)), description);
}

async function* followExecution(
  host: Host,
  client: Client,
  id: string,
  nextSignal: () => AbortSignal,
): AsyncGenerator<RunView> {
  const describe = (): Promise<WorkflowExecutionDescription> => client.workflow.getHandle(id).describe();
  let description = await describe();
  let describedAt = Date.now();
  const execution = executionOf(description);
  const tracker = new RunTracker(client, id);
  const pages = historyPages(client, execution, { follow: true });
  let page: ReturnType<typeof pages.next> | undefined;
  let eventsRead = 0;
  while (!tracker.isClosed) {
    page ??= client.withAbortSignal(nextSignal(), () => pages.next());
    const next = await Promise.race([page, sleep(HEARTBEATS_EVERY_MS, undefined, { ref: false })]);
    if (next?.done) return;
    if (next) {
      page = undefined;
      eventsRead += next.value.length;
      await tracker.read(next.value);
    }
    if (eventsRead < description.historyLength && next?.value.length) continue;
    const isClosed = tracker.report().endedAt !== undefined;
    if (isClosed || Date.now() - describedAt >= HEARTBEATS_EVERY_MS) {
      description = await describe();
      describedAt = Date.now();
      // A reset or a continue-as-new has made another execution the run.
      if (description.runId !== execution.executionId) return;
      if (!isClosed && unservedQueueOf(description)) await host.serve(description);
    }
    const { report } = await viewOf(client, tracker, description);
    yield { tracker, description, report: asFollowed(report, host, description) };
    if (next && !isClosed) await sleep(BETWEEN_PAGES_MS);
  }
}

/** The run as it changes, to its end. It rides out a restart of a Temporal that is not the embedded one. */
export async function* follow(host: Host, id: string): AsyncGenerator<RunView> {
  const client = await host.client();
  let last: RunView | undefined;
  let seenAt = Date.now();
  while (last?.report.endedAt === undefined) {
    // One for each call, because the SDK never takes its listener off a signal.
    let controller = new AbortController();
    const nextSignal = (): AbortSignal => (controller = new AbortController()).signal;
    try {
      for await (last of followExecution(host, client, id, nextSignal)) {
        seenAt = Date.now();
        yield last;
      }
    } catch (cause) {
      const error = explain(cause);
      if (!(error instanceof UnreachableError) || !last || host.isEmbedded || Date.now() - seenAt > OUTAGE_MS)
        throw error;
      yield { ...last, report: { ...last.report, detail: 'Temporal is out of reach; trying again' } };
      await sleep(1000);
    } finally {
      controller.abort();
    }
  }
}
