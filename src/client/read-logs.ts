import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { WithStartWorkflowOperation, type Client } from '@temporalio/client';
import { InvalidInputError, UnreachableError } from '../base/errors.js';
import { LOGS_WORKFLOW, READ_LOG_UPDATE, type LogPage, type LogRequest } from '../protocol/inspect.js';
import { lookForStep } from './find-step.js';
import type { Host } from './host.js';
import { hasPollers } from './live-details.js';

export interface LogOptions {
  /** Default: the latest. */
  attempt?: number;
  /** Waits for the job to start, and goes on until it ends. */
  follow?: boolean;
  /** Starts this many lines from the end. Default: 10,000, or as many as fit in 1 MiB. */
  tail?: number | 'all';
}

const POLL_MS = 1000;

async function askWorker(
  host: Host,
  taskQueue: string,
  workflowId: string,
  request: LogRequest,
): Promise<LogPage | undefined> {
  const client: Client = await host.client();
  if (!host.isEmbedded && !(await hasPollers(client, taskQueue))) return undefined;
  const startWorkflowOperation = new WithStartWorkflowOperation(LOGS_WORKFLOW, {
    workflowId,
    taskQueue,
    workflowIdConflictPolicy: 'USE_EXISTING',
    workflowRunTimeout: '1h',
  });
  try {
    // An embedded worker may be only just starting.
    const update = await client.withDeadline(Date.now() + (host.isEmbedded ? 30_000 : 5000), () =>
      client.workflow.startUpdateWithStart<() => Promise<void>, LogPage, [LogRequest]>(READ_LOG_UPDATE, {
        args: [request],
        waitForStage: 'ACCEPTED',
        startWorkflowOperation,
      }),
    );
    return await update.result();
  } catch {
    await client.workflow
      .getHandle(workflowId)
      .terminate('no worker gave the log')
      .catch(() => undefined);
    return undefined;
  }
}

/** A step's log from a worker that has it. Failing that, the tail that the run's history keeps. */
export async function* readLogs(
  host: Host,
  id: string,
  stepName: string,
  { attempt: wanted, follow = false, tail = 10_000 }: LogOptions,
  notify: (message: string) => void,
): AsyncGenerator<string> {
  const client = await host.client();
  const readerId = `${id}/logs-${randomUUID()}`;
  let cursor: LogPage['cursor'];
  let number = wanted;
  let hasYielded = false;
  for (let looks = 0; ; looks++) {
    if (looks) await sleep(POLL_MS);
    const { run, holder, status: itemStatus = 'pending' } = await lookForStep(client, id, stepName);
    const { description } = run;
    const step = holder?.tracker.steps.get(stepName);
    const job = step?.jobs.get(number ?? step.report.attempts);
    const status = step?.report.status ?? itemStatus;
    const isOver = run.tracker.isClosed || !['pending', 'running'].includes(status);
    if (!job) {
      if (step?.definition?.forever && wanted !== undefined && wanted < step.report.attempts)
        throw new InvalidInputError(`"${stepName}" keeps its logs from attempt ${Math.min(...step.jobs.keys())} on`);
      if (follow && !isOver) continue;
      if (wanted !== undefined) throw new InvalidInputError(`the step "${stepName}" has had no attempt ${wanted}`);
      notify(
        `The step "${stepName}" has no log: it is ${status}, and has had no job${step?.report.isKept ? ' in this rerun' : ''}.`,
      );
      return;
    }
    const { attempt, result } = job;
    number = attempt.number;
    // The run's worker's file may be gone by now. The history's tail needs none.
    const isServed = await host.serve(description).then(
      () => true,
      () => false,
    );

    let page: LogPage | undefined;
    do {
      const last = cursor || tail === 'all' ? undefined : tail;
      const request = { attempt, cursor, last, follow, isLive: !result && !isOver };
      page = isServed ? await askWorker(host, description.taskQueue, readerId, request) : undefined;
      if (page?.skipped) notify(`${page.skipped} earlier lines are left out; --tail all gives them.`);
      cursor = page?.cursor ?? cursor;
      hasYielded ||= Boolean(page?.lines.length);
      yield* page?.lines ?? [];
      if (follow && page?.state === 'caught-up') await sleep(POLL_MS);
    } while (page?.state === 'more' || (follow && page?.state === 'caught-up'));

    if (page && page.state !== 'gone' && (hasYielded || !result?.tail?.length)) return;
    if (result) {
      notify(
        `No worker gave the full log. These are the last lines, from the run's history${hasYielded ? ', and may repeat some' : ''}.`,
      );
      const kept = result.tail ?? [];
      yield* tail === 'all' ? kept : kept.slice(Math.max(0, kept.length - tail));
      return;
    }
    if (follow && !isOver) continue;
    if (page) return;
    const lastLine = holder?.report.steps[stepName]?.lastLine;
    if (lastLine) yield lastLine;
    throw new UnreachableError(
      `no worker gave the log of "${stepName}"; only its latest line is in Temporal until it ends`,
    );
  }
}
