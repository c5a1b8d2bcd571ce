import { findConfigFile } from '../config/worker-config.js';
import type { PipelineDefinition } from '../format/pipeline.js';
import { sourceOf } from '../project/pipeline-source.js';
import type { RunOptions } from '../project/review.js';
import { rethrow } from '../temporal/errors.js';
import type { TemporalClient, TemporalOptions } from '../temporal/options.js';
import { backfillOn, type Backfill } from './calendar/backfill.js';
import { schedulesOn, type Schedules } from './calendar/schedules.js';
import { planBackfill, startBackfill, type BackfillOptions, type PlannedDate } from './calendar/start-backfill.js';
import type { Host } from './host.js';
import { listRuns, type ListOptions, type RunSummary } from './list-runs.js';
import { runOn, type Run } from './run.js';
import { startRun, type ClientContext } from './start-run.js';

export interface ClientOptions extends TemporalOptions {
  /** A client of your own, in place of `address`, `namespace`, `tls` and `apiKey`. `close()` leaves it open. */
  temporal?: TemporalClient;
  /** The worker's file, for embedded mode and for its artifact store. */
  config?: string;
  /** Gets one-line remarks, such as that no worker is up. Default: they go to stderr. */
  onNotice?: (message: string) => void;
}

export interface StartOptions extends RunOptions {
  /** Where the relative paths of a pipeline given as an object start. Default: the current folder. */
  directory?: string;
}

export interface SparkwrightClient {
  /** Starts a run of a pipeline file or of a `definePipeline()`. */
  start(pipeline: string | PipelineDefinition, options?: StartOptions): Promise<Run>;
  /** A run that was started earlier. */
  get(id: string): Run;
  list(options?: ListOptions): Promise<RunSummary[]>;
  /** Starts a run for each date of a range. It goes on if this client does not. */
  backfill(
    pipeline: string | PipelineDefinition,
    options: BackfillOptions & Pick<StartOptions, 'directory'>,
  ): Promise<Backfill>;
  /** What `backfill` would do. */
  planBackfill(...args: Parameters<SparkwrightClient['backfill']>): Promise<PlannedDate[]>;
  readonly schedules: Schedules;
  /** Lets go of Temporal. Runs go on. */
  close(): Promise<void>;
}

export function printNotice(message: string): void {
  process.stderr.write(`${message}\n`);
}

export function clientOn(host: Host, { config, onNotice = printNotice }: ClientOptions): SparkwrightClient {
  const link: ClientContext = {
    host,
    notify: onNotice,
    configFor: (pipelineFile) => findConfigFile(config, pipelineFile),
  };
  return {
    async start(pipeline, options = {}) {
      const source = await sourceOf(pipeline, options.directory);
      return runOn(link, await startRun(link, source, options), (problems) => source.refusal(problems));
    },
    get: (id) => runOn(link, id),
    backfill: async (pipeline, options) =>
      backfillOn(host, await startBackfill(link, await sourceOf(pipeline, options.directory), options).catch(rethrow)),
    planBackfill: async (pipeline, options) =>
      planBackfill(link, await sourceOf(pipeline, options.directory), options).catch(rethrow),
    schedules: schedulesOn(link),
    list: async (options = {}) => listRuns(await host.client(), options).catch(rethrow),
    close: () => host.close(),
  };
}
