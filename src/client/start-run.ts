import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import {
  WorkflowExecutionAlreadyStartedError,
  type Client,
  type WorkflowExecutionDescription,
} from '@temporalio/client';
import { InvalidInputError } from '../base/errors.js';
import { canonicalJson, isRecord, mapValues } from '../base/json.js';
import { shellWord } from '../base/quoting.js';
import type { PipelineSource } from '../project/pipeline-source.js';
import { reviewRun, withPipelineProblems, type Review, type ReviewOptions } from '../project/review.js';
import { packRun, targetsOf } from '../project/run-input.js';
import type { RunOptions } from '../project/run-options.js';
import type { Pipeline, RunInput } from '../protocol/run.js';
import { rethrow } from '../temporal/errors.js';
import { executionOf, workflowInput } from '../temporal/history/events.js';
import { wasRefused } from '../temporal/history/run-end.js';
import { launchRun } from '../temporal/launch.js';
import type { Host, Placement } from './host.js';
import { describeNoWorker, hasPollers } from './live-details.js';
import { claimantOn } from './space/claimant.js';

/** What the client's operations share. */
export interface ClientContext {
  host: Host;
  /** The worker's file that goes with a pipeline's. */
  configFor(pipelineFile?: string): string | undefined;
  notify: (message: string) => void;
}

/** What can be started, for one date or for many. */
export interface Startable {
  pipeline: Pipeline;
  placement: Placement;
  /** Ships its files and installs what it needs. Until then, nothing has changed. */
  pack(): Promise<RunInput>;
}

export interface Checked extends Startable {
  review: Review;
}

export async function checkRun(
  link: ClientContext,
  source: PipelineSource,
  options: RunOptions,
  how: Pick<ReviewOptions, 'isForManyDates'> & { isLasting?: boolean } = {},
): Promise<Checked> {
  const { host, notify } = link;
  const placement = await host.placement(link.configFor(source.file), how).catch(withPipelineProblems(source, options));
  const review = reviewRun(source, options, placement.config, how);
  for (const warning of review.warnings) notify(warning);
  const pack = async (): Promise<RunInput> => {
    const input = await packRun(review, options, placement.artifacts, claimantOn(host, notify));
    await host.prepare(targetsOf(review));
    return { ...input, ...(source.file !== undefined && { file: resolve(source.file) }) };
  };
  return { pipeline: review.pipeline, review, placement, pack };
}

/** Gives a workflow that has just been started a worker, or says that it has none. */
export async function ensureWorker(
  { host, notify }: ClientContext,
  started: Parameters<Host['serve']>[0],
): Promise<void> {
  const { workflowId, taskQueue } = started;
  await host.serve(started);
  if (!host.isEmbedded && !(await hasPollers(await host.client(), taskQueue).catch(() => true)))
    notify(`${workflowId}: ${describeNoWorker(taskQueue)}`);
}

export const digestOf = (value: unknown): string =>
  createHash('sha256')
    .update(canonicalJson(value ?? null))
    .digest('hex')
    .slice(0, 16);

/** A hash for each part of a run's input, so that a clash can say which part differs. */
export function fingerprintOf({
  pipeline,
  context,
  target,
  files,
  children,
  datedBy,
  alone,
}: RunInput): Record<string, string> {
  const parts = {
    pipeline: alone ? [pipeline, children, alone.outputs] : children ? [pipeline, children] : pipeline,
    files: mapValues(files, ({ sha256 }) => sha256),
    parameters: context.params,
    target,
    date: datedBy || alone?.isDated ? context.logicalDate : undefined,
  };
  return mapValues<unknown, string>(parts, digestOf);
}

/** Gives the run that has the id, unless this call started it. A run that was refused has not run, and frees its id. */
async function launchOrFind(
  client: Client,
  input: RunInput,
  launch: Parameters<typeof launchRun>[2],
): Promise<WorkflowExecutionDescription | undefined> {
  try {
    await launchRun(client, input, launch);
    return undefined;
  } catch (error) {
    if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
  }
  const existing = await client.workflow.getHandle(input.context.runId).describe();
  if (launch.isAgain || !(await wasRefused(client, existing))) return existing;
  // A rerun or a backfill that was refused may follow a run that was not.
  const isFirst = !existing.memo?.starter && !(await workflowInput<RunInput>(client, executionOf(existing))).kept;
  return isFirst ? launchOrFind(client, input, { ...launch, isAgain: true }) : existing;
}

/** Starts a run, or finds the one that has its id and input. Returns the id. */
export async function startRun(link: ClientContext, checked: Startable): Promise<string> {
  const { host, notify } = link;
  const input = await checked.pack();
  const client = await host.client();
  const workflowId = input.context.runId;
  const { taskQueue } = checked.placement;
  const fingerprint = fingerprintOf(input);
  const memo = { fingerprint, ...checked.placement.memo };
  const existing = await launchOrFind(client, input, { taskQueue, memo }).catch(rethrow);
  if (existing) {
    const earlier = isRecord(existing.memo?.fingerprint) ? existing.memo.fingerprint : {};
    const differing = Object.keys(fingerprint).filter((part) => fingerprint[part] !== earlier[part]);
    if (differing.length) {
      throw new InvalidInputError(
        `the run "${workflowId}" exists with other input (${differing.join(', ')}); choose another id, ` +
          `or follow that run with: sparkwright status --follow ${shellWord(workflowId)}`,
      );
    }
    notify(
      `The run ${workflowId} ${existing.closeTime ? 'has already ended' : 'is under way'}; nothing new was started.`,
    );
    if (!existing.closeTime) await host.serve(existing);
    return workflowId;
  }
  await ensureWorker(link, { workflowId, taskQueue, memo });
  return workflowId;
}
