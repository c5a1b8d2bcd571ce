import { own } from '../../base/json.js';
import { findTarget, type WorkerConfig } from '../../config/worker-config.js';
import type { Activities } from '../../protocol/activities.js';
import type { StepRequest } from '../../protocol/attempt.js';
import { refusalOf } from '../../rules/failures.js';
import { itemsOf } from '../../rules/for-each.js';
import { scopeOf, stepsOf } from '../../templates/scope.js';

export function expand(
  config: WorkerConfig,
  { step, context, outputs }: StepRequest,
): Awaited<ReturnType<Activities['sparkwrightExpand']>> {
  const steps = stepsOf(outputs);
  const { items, problems } = itemsOf(
    step,
    scopeOf(context, { vars: findTarget(config, step.target)?.vars ?? config.vars, steps }),
  );
  if (!items) return refusalOf(problems);
  return { items, poolSize: step.pool === undefined ? undefined : own(config.pools, step.pool) };
}
