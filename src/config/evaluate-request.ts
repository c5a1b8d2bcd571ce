// What a step's templates decide before it has a job. Workers and simulated runs both ask here.
import { bytesOf, own, type JsonObject } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { DecideRequest } from '../protocol/activities.js';
import type { JobResult, StepRequest } from '../protocol/attempt.js';
import type { ItemList } from '../protocol/batches.js';
import type { Pipeline } from '../protocol/run.js';
import { answerTo, skippedItems } from '../rules/evaluate-if.js';
import { refusalOf } from '../rules/failures.js';
import { itemsOf } from '../rules/for-each.js';
import { missingParams, resolveParams } from '../rules/params.js';
import { isLight } from '../steps/light/work.js';
import { scopeOf, stepsOf } from '../templates/scope.js';
import { prepareStep, type PreparedStep } from './prepare-step.js';
import { findTarget, type WorkerConfig } from './worker-config.js';

export function answerOn(config: WorkerConfig, request: DecideRequest): ReturnType<typeof answerTo> {
  const { step, context, outputs, hasTarget } = request;
  const vars = hasTarget ? findTarget(config, step.target, request.isLight)?.vars : config.vars;
  return answerTo(step, scopeOf(context, { vars, steps: stepsOf(outputs) }));
}

export function listItems(config: WorkerConfig, { step, context, outputs }: StepRequest): ItemList | JobResult {
  const vars = findTarget(config, step.target, isLight(step))?.vars ?? config.vars;
  const scope = scopeOf(context, { vars, steps: stepsOf(outputs) });
  const { items, problems } = itemsOf(step, scope);
  if (!items) return refusalOf(problems);
  const decided = step.if === undefined ? undefined : skippedItems(step, items, scope);
  if (decided?.problems.length) return refusalOf(decided.problems);
  const poolSize = step.pool === undefined ? undefined : own(config.pools, step.pool);
  return { items, skipped: decided?.skipped, poolSize };
}

/** For a step that has no target. */
export const prepareChained = ({ vars }: WorkerConfig, { step, context, outputs }: StepRequest): PreparedStep =>
  prepareStep(step, context, { vars, steps: stepsOf(outputs) });

/** The parameters with which a `pipeline` step runs `child`. */
export function paramsOfChild(prepared: PreparedStep, child: Pipeline | undefined): { params: JsonObject } | JobResult {
  const { params = {}, problems = [] } = child ? resolveParams(child, prepared.step.pipeline?.params) : {};
  const all = [...prepared.problems, ...problems, ...missingParams(params)];
  if (all.length) return refusalOf(all);
  if (bytesOf(params) <= LIMITS.payloadBytes) return { params };
  const message = `are together over the limit of ${formatBytes(LIMITS.payloadBytes)}; pass a path in place of the data`;
  return { ...refusalOf([{ path: ['pipeline', 'params'], message }]), code: 'too_large' };
}
