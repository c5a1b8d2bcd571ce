import { sourceOf } from '../project/pipeline-source.js';
import { rethrow } from '../temporal/errors.js';
import type { Starting } from './api.js';
import { backfillOn } from './calendar/backfill.js';
import { schedulesOn } from './calendar/schedules.js';
import { planBackfill, startBackfill } from './calendar/start-backfill.js';
import { runOn } from './run.js';
import { startRun, type ClientContext } from './start-run.js';

export function startingOn(link: ClientContext): Starting {
  const { host } = link;
  return {
    async start(pipeline, options = {}) {
      const source = await sourceOf(pipeline, options.directory);
      return runOn(link, await startRun(link, source, options), (problems) => source.refusal(problems));
    },
    backfill: async (pipeline, options) =>
      backfillOn(host, await startBackfill(link, await sourceOf(pipeline, options.directory), options).catch(rethrow)),
    planBackfill: async (pipeline, options) =>
      planBackfill(link, await sourceOf(pipeline, options.directory), options).catch(rethrow),
    schedules: schedulesOn(link),
  };
}
