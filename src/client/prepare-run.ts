import type { PipelineSource } from '../project/pipeline-source.js';
import { alongWith, reviewRun, type Review, type ReviewOptions, type RunOptions } from '../project/review.js';
import { packRun, targetsOf } from '../project/run-input.js';
import type { RunInput } from '../protocol/run.js';
import type { Host, Placement } from './host.js';
import { describeNoWorker, hasPollers } from './live-details.js';

/** What the client's operations share. */
export interface Link {
  host: Host;
  /** The worker's file that goes with a pipeline's. */
  configFor(pipelineFile?: string): string | undefined;
  notify: (message: string) => void;
}

export interface Checked {
  review: Review;
  placement: Placement;
  /** Ships its files and installs what it needs. Until then, nothing has changed. */
  pack(): Promise<RunInput>;
}

export async function checkRun(
  link: Link,
  source: PipelineSource,
  options: RunOptions,
  how: Pick<ReviewOptions, 'isForManyDates'> & { isLasting?: boolean } = {},
): Promise<Checked> {
  const { host, notify } = link;
  const placement = await host.placement(link.configFor(source.file), how).catch(alongWith(source, options));
  const review = reviewRun(source, options, placement.config, how);
  for (const warning of review.warnings) notify(warning);
  const pack = async (): Promise<RunInput> => {
    const input = await packRun(review, options, placement.artifacts);
    await host.prepare(targetsOf(review));
    return input;
  };
  return { review, placement, pack };
}

/** Gives a workflow that has just been started a worker, or says that it has none. */
export async function seeToWorker({ host, notify }: Link, started: Parameters<Host['serve']>[0]): Promise<void> {
  const { workflowId, taskQueue } = started;
  await host.serve(started);
  if (!host.isEmbedded && !(await hasPollers(await host.client(), taskQueue).catch(() => true)))
    notify(`${workflowId}: ${describeNoWorker(taskQueue)}`);
}
