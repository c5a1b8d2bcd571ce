import { formatProblem } from '../../base/errors.js';
import { answerOn } from '../../config/evaluate-request.js';
import { describeMissingTarget, findTarget } from '../../config/worker-config.js';
import type { DecideRequest, Decision } from '../../protocol/activities.js';
import { firstProblems } from '../../rules/failures.js';
import { referencesOf } from '../../rules/step-texts.js';
import { offerToOthers } from '../runtime/hand-over.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

/** Evaluates a step's `if`. */
export async function decide(services: Services, session: Session, request: DecideRequest): Promise<Decision> {
  const { config } = services;
  const { step, hasTarget } = request;
  const target = hasTarget ? findTarget(config, step.target, request.isLight) : undefined;
  const { taskQueue } = target ?? {};
  const readsVars = referencesOf(step).some(({ path: [root] }) => root === 'vars');
  // The workers that serve a target have its vars. This one may know little more of it than its queue.
  if (readsVars && taskQueue !== undefined && taskQueue !== session.context.info.taskQueue) return { taskQueue };
  const { holds, problems } = answerOn(config, request);
  if (holds !== undefined) return { holds };
  const [problem = { path: ['if'], message: describeMissingTarget(config, step.target) }] = problems;
  if (readsVars) await offerToOthers(services, session, formatProblem(problem));
  return { problems: firstProblems([problem]) };
}
