import { InvalidInputError } from '../base/errors.js';
import { dayNotices } from '../project/day-notices.js';
import { sourceOf } from '../project/pipeline-source.js';
import { rethrow } from '../temporal/errors.js';
import type { Run, Starting, StartOptions } from './api.js';
import { backfillOn } from './calendar/backfill.js';
import { checkDeployed, isDeployed } from './calendar/deployed.js';
import { schedulesOn } from './calendar/schedules.js';
import { planBackfill, startBackfill } from './calendar/start-backfill.js';
import { runOn } from './run.js';
import { checkRun, startRun, type ClientContext, type Startable } from './start-run.js';
import { checkStepAlone } from './start-step.js';

function refuseMisplaced(isOfFile: boolean, { step, outputs, outputsFrom }: StartOptions): void {
  if (step === undefined && (outputs !== undefined || outputsFrom !== undefined))
    throw new InvalidInputError('outputs can be given only to a step that runs alone; name it with --step');
  if (step !== undefined && !isOfFile)
    throw new InvalidInputError("--step is for developing, so it takes a pipeline's file and not --deployed");
}

async function start(link: ClientContext, ...[pipeline, options = {}]: Parameters<Starting['start']>): Promise<Run> {
  refuseMisplaced(!isDeployed(pipeline), options);
  const launch = (checked: Startable): Promise<string> => {
    for (const notice of dayNotices(checked.pipeline, options.date, options.step === undefined)) link.notify(notice);
    return startRun(link, checked);
  };
  if (isDeployed(pipeline))
    return runOn(link, await launch(await checkDeployed(link, pipeline.deployed, options).catch(rethrow)));
  const source = await sourceOf(pipeline, options.directory);
  const checked = await (options.step === undefined
    ? checkRun(link, source, options)
    : checkStepAlone(link, source, options.step, options));
  return runOn(link, await launch(checked), (problems) => source.refusal(problems));
}

async function checkForDates(
  link: ClientContext,
  ...[pipeline, { params, target, directory }]: Parameters<Starting['backfill']>
): Promise<Startable> {
  if (isDeployed(pipeline)) return checkDeployed(link, pipeline.deployed, { params, target }).catch(rethrow);
  return checkRun(link, await sourceOf(pipeline, directory), { params, target }, { isForManyDates: true });
}

export function startingOn(link: ClientContext): Starting {
  return {
    start: (pipeline, options) => start(link, pipeline, options),
    backfill: async (pipeline, options) =>
      backfillOn(
        link.host,
        await startBackfill(link, await checkForDates(link, pipeline, options), options).catch(rethrow),
      ),
    planBackfill: async (pipeline, options) =>
      planBackfill(link, await checkForDates(link, pipeline, options), options).catch(rethrow),
    schedules: schedulesOn(link),
  };
}
