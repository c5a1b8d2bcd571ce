import { findConfigFile } from '../config/worker-config.js';
import { sourceOf } from '../project/pipeline-source.js';
import { rethrow } from '../temporal/errors.js';
import type { ClientOptions, SparkwrightClient } from './api.js';
import { backfillOn } from './calendar/backfill.js';
import { schedulesOn } from './calendar/schedules.js';
import { planBackfill, startBackfill } from './calendar/start-backfill.js';
import type { Host } from './host.js';
import { listRuns } from './list-runs.js';
import { runOn } from './run.js';
import { startRun, type ClientContext } from './start-run.js';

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
