import { Context } from '@temporalio/activity';
import { PermanentError } from '../../backends/contract/errors.js';
import { formatProblem, messageOf } from '../../base/errors.js';
import { prepareStep } from '../../config/prepare-step.js';
import { describeMissingTarget, findTarget, usualDeployModeOf, type Target } from '../../config/worker-config.js';
import type { DeployMode, JobResult, LocateRequest, Route, StepRequest, UsualRoute } from '../../protocol/attempt.js';
import { stepsOf } from '../../templates/scope.js';
import { offerIfVarsLack, OutOfReachError, handOverOrGiveUp } from '../runtime/hand-over.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

/** A local activity holds up its workflow, so a slow target is left to `locate`. */
const ROUTE_TIMEOUT_MS = 1000;

const setUpFlag = ({ type, context }: Target): Pick<Route, 'isSetUpPerRun'> =>
  type.isSetUpPerRun?.(context.options) ? { isSetUpPerRun: true } : {};

function modeFlag(target: Target, wanted?: DeployMode): Pick<Route, 'mode'> {
  const usual = usualDeployModeOf(target);
  return usual && (wanted ?? usual) === 'cluster' ? { mode: 'cluster' } : {};
}

/** The history names the job before anything is done to it, so that a stop needs no template rendered. */
function attachment(target: Target, { step, context, outputs }: StepRequest): Pick<Route, 'mode' | 'attached'> {
  const prepared = prepareStep(step, context, { target, steps: stepsOf(outputs) });
  if (prepared.problems.length) throw new PermanentError(prepared.problems.map(formatProblem).join('; '));
  return { mode: 'attach', attached: prepared.step.attach };
}

export async function route(services: Services, name: string | undefined): Promise<UsualRoute> {
  const target = findTarget(services.config, name);
  const { taskQueue } = target ?? {};
  const known: UsualRoute = {
    target: target?.name ?? name,
    taskQueue,
    heartbeatTimeoutMs: services.config.heartbeatTimeoutMs,
    ...(target && { ...setUpFlag(target), ...modeFlag(target), usualDeployMode: usualDeployModeOf(target) }),
  };
  if (!target) return { ...known, isUnknown: true };
  if (taskQueue !== undefined && taskQueue !== Context.current().info.taskQueue) return known;
  const site = await services.site(target, known.mode, AbortSignal.timeout(ROUTE_TIMEOUT_MS)).catch(() => undefined);
  return { ...known, site };
}

export async function locate(
  services: Services,
  session: Session,
  { attempt, deadline, deployMode, attach }: LocateRequest,
): Promise<Route | JobResult> {
  const { config } = services;
  const target = findTarget(config, attempt.target);
  if (!target) {
    const error = handOverOrGiveUp(session, `has the target: ${describeMissingTarget(config, attempt.target)}`, {
      patienceMs: config.unreachableTimeoutMs,
    });
    if (error instanceof OutOfReachError) return { outcome: 'failed', cause: error.message, final: true };
    throw error;
  }
  const { taskQueue } = session.context.info;
  const here = { target: target.name, taskQueue, heartbeatTimeoutMs: config.heartbeatTimeoutMs };
  // The worker that routed the attempt did not have the target, and so not its task queue either.
  if (attempt.isUnknown && (target.taskQueue ?? taskQueue) !== taskQueue)
    return { ...here, taskQueue: target.taskQueue };
  if (attach) await offerIfVarsLack(services, session, attach.step);
  session.target = target.name;
  services.remarks.follow(session, attempt);
  try {
    const way = attach ? attachment(target, attach) : { ...setUpFlag(target), ...modeFlag(target, deployMode) };
    const site = await session.until(deadline?.at, (signal) =>
      session.retry(() => services.site(target, way.mode, signal), { signal }),
    );
    return { ...here, site, ...way };
  } catch (error) {
    const isLate = deadline && session.clock.now() >= deadline.at;
    const cause = isLate ? `${deadline.cause}: ${session.waitedFor}` : messageOf(error);
    return { outcome: 'failed', cause, final: error instanceof PermanentError };
  }
}
