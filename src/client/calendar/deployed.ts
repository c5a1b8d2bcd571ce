// Starts what `schedule apply` stored, with no checkout.
import { InvalidInputError, type Problem } from '../../base/errors.js';
import { isRecord, mapValues } from '../../base/json.js';
import { checkInputSize, contextOf } from '../../project/review.js';
import type { RunOptions } from '../../project/run-options.js';
import type { RunInput } from '../../protocol/run.js';
import { missingParams } from '../../rules/params.js';
import type { Deployed } from '../api.js';
import type { ClientContext, Startable } from '../start-run.js';
import { getApplied } from './applied.js';

export const isDeployed = (given: unknown): given is Deployed =>
  isRecord(given) && typeof given.deployed === 'string' && Object.keys(given).length === 1;

/** It has the parameters and the target that it was applied with, unless `options` has others. A worker checks those. */
export async function checkDeployed({ host }: ClientContext, name: string, options: RunOptions): Promise<Startable> {
  const { description, input: stored } = await getApplied(await host.client(), name);
  const { template, memo } = stored;
  const { pipeline } = template;
  const problems: Problem[] = [];
  const context = contextOf(pipeline, options, problems);
  const given = mapValues(options.params ?? {}, (_typed, param) => context.params[param] ?? null);
  const params = { ...template.context.params, ...given };
  problems.push(...missingParams(params));
  if (problems.length) throw new InvalidInputError(problems);
  const input: RunInput = {
    ...template,
    context: { ...context, params },
    target: options.target ?? template.target,
    ...(options.date !== undefined && { datedBy: 'hand' }),
  };
  checkInputSize(input);
  // An embedded schedule's own queue has a worker only while `dev` is up.
  const placement = host.isEmbedded
    ? await host.placement((memo?.embedded as { configFile?: string } | undefined)?.configFile)
    : { taskQueue: description.action.taskQueue, memo };
  return { pipeline, placement, pack: () => Promise.resolve(input) };
}
