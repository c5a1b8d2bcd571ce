import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { WithStartWorkflowOperation, type Client } from '@temporalio/client';
import { InvalidInputError, UnreachableError } from '../base/errors.js';
import { unknownName } from '../base/suggest.js';
import { LOGS_WORKFLOW, READ_LOG_UPDATE, type LogPage, type LogRequest } from '../protocol/inspect.js';
import { parseItemName } from '../rules/fan-out.js';
import { runsAs } from '../steps/table.js';
import type { Batch } from '../temporal/history/calls.js';
import { findWorkflow } from '../temporal/history/describe.js';
import type { LogOptions } from './api.js';
import { readRun, type RunView } from './follow.js';
import type { Host } from './host.js';
import { hasPollers } from './live-details.js';

/** The workflow that has the step: the run, or for an item its batch. There is none for an item that is in no batch yet. */
async function findStep(
  client: Client,
  id: string,
  name: string,
  executionId?: string,
): Promise<{ run: RunView; holder?: RunView; status?: string }> {
  const run = await readRun(client, id, executionId);
  const { step = name, index } = run.tracker.step(name) ? {} : (parseItemName(name) ?? {});
  const tracked = run.tracker.step(step);
  if (!tracked) throw new InvalidInputError(unknownName('step', step, run.tracker.stepNames));
  const { definition, report, batches } = tracked;
  const earlier = run.tracker.input?.kept?.executionId;
  const item = index === undefined ? undefined : report.items?.[index];
  const isKept = report.isKept ?? (item?.status === 'succeeded' && !item.attempts);
  if (isKept && earlier && (await findWorkflow(client, { workflowId: id, executionId: earlier })))
    return { ...(await findStep(client, id, name, earlier)), run };
  if (runsAs(definition) === 'child' && report.jobId)
    throw new InvalidInputError(`"${step}" runs another pipeline; ask for a step of the run ${report.jobId}`);
  const holderOf = async (batch: Batch | undefined): Promise<RunView | undefined> =>
    batch && (await findWorkflow(client, batch)) && readRun(client, batch.workflowId);
  if (index === undefined && definition.forever)
    return { run, holder: await holderOf(batches[0]), status: report.status };
  if (index === undefined && definition.forEach === undefined) return { run, holder: run };
  if (index === undefined)
    throw new InvalidInputError(`each item of "${step}" has a log of its own; name one, such as '${step}[0]'`);
  if (definition.forEach === undefined || (report.items && !report.items[index]))
    throw new InvalidInputError(`the step "${step}" has no item ${index}`);
  const batch = batches.find(({ input }) => input.items.some(([other]) => other === index));
  return { run, holder: await holderOf(batch), status: report.items?.[index]?.status ?? report.status };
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
    const { run, holder, status: itemStatus = 'pending' } = await findStep(client, id, stepName);
    const { description } = run;
    const step = holder?.tracker.step(stepName);
    const job = step?.jobs.get(number ?? step.report.attempts);
    const status = step?.report.status ?? itemStatus;
    const isOver = run.tracker.isClosed || !['pending', 'running'].includes(status);
    if (!job) {
      if (step?.definition.forever && wanted !== undefined && wanted < step.report.attempts)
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
