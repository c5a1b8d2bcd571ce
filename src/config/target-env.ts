import type { TargetContext } from '../backends/contract/backend.js';
import { prepareStep } from './prepare-step.js';
import type { Target } from './worker-config.js';

/** A target's context, with the templates of its `env` rendered as they would be for a job that starts now. */
export function withRenderedEnv(target: Target): TargetContext<unknown> {
  const { context, defaults } = target;
  if (!defaults.env) return context;
  const run = { runId: 'doctor', logicalDate: new Date().toISOString(), params: {} };
  const { env } = prepareStep({ env: defaults.env }, run, { vars: target.vars }).step;
  return { ...context, options: { ...(context.options as object), env } };
}
