import { bytesOf, mapValues, own } from '../../base/json.js';
import { formatBytes, LIMITS } from '../../base/limits.js';
import { prepareStep } from '../../config/prepare-step.js';
import type { ChainActivities } from '../../protocol/activities.js';
import type { JobResult } from '../../protocol/attempt.js';
import { maskingOf } from '../../protocol/report.js';
import { failed, headlineOf, refusalOf } from '../../rules/failures.js';
import { missingParams, resolveParams } from '../../rules/params.js';
import { stepsOf } from '../../templates/scope.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { awaitSettled, isUnsettled } from '../../temporal/history/settle.js';
import { RunTracker } from '../../temporal/history/tracker.js';
import { offerToOthers } from '../runtime/hand-over.js';
import { runInputOf, type Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

type Call<Name extends keyof ChainActivities> = Parameters<ChainActivities[Name]>[0];

export async function childParams(
  services: Services,
  session: Session,
  { step, context, outputs, attempt }: Call<'sparkwrightChildParams'>,
): ReturnType<ChainActivities['sparkwrightChildParams']> {
  const child = own((await runInputOf(services, session)).children, attempt.step);
  const steps = stepsOf(outputs);
  const prepared = prepareStep(step, context, { vars: services.config.vars, steps });
  const { params = {}, problems = [] } = child ? resolveParams(child.pipeline, prepared.step.pipeline?.params) : {};
  const all = [...prepared.problems, ...problems, ...missingParams(params)];
  if (all.length) return refusalOf(all);
  if (bytesOf(params) <= LIMITS.payloadBytes) return { params };
  const message = `are together over the limit of ${formatBytes(LIMITS.payloadBytes)}; pass a path in place of the data`;
  return { ...refusalOf([{ path: ['pipeline', 'params'], message }]), code: 'too_large' };
}

export async function childResult(
  services: Services,
  session: Session,
  { attempt: { key: workflowId }, verdict }: Call<'sparkwrightChildResult'>,
): Promise<JobResult> {
  const { client } = session;
  if (!(await findWorkflow(client, { workflowId })))
    return verdict ?? failed('launch_failed', `the run ${workflowId} could not be started`);
  const tracker = await RunTracker.of(client, { workflowId });
  const { status, steps, error, notUnderstood } = tracker.report();
  if (notUnderstood) await offerToOthers(services, session, notUnderstood);
  if (status === 'succeeded') {
    const outputs = mapValues(steps, (step) => step.outputs);
    if (bytesOf(outputs) <= LIMITS.outputBytes)
      return { outcome: 'succeeded', outputs, warning: notUnderstood, ...maskingOf(Object.values(steps)) };
    return {
      outcome: 'succeeded',
      warning: `its steps' outputs are together over ${formatBytes(LIMITS.outputBytes)}, and are not passed on`,
    };
  }
  // A retry must not run beside this attempt's jobs.
  const mayBeRunning = tracker.steps.some(({ jobs }) => [...jobs.values()].some(({ result }) => result?.mayBeRunning));
  if (!mayBeRunning && isUnsettled(tracker)) {
    session.update({ detail: `waiting until the jobs of ${workflowId} have been stopped` });
    await awaitSettled(client, { workflowId }, session.signal);
  }
  const cause = `the run ${workflowId} did not succeed: ${error ? headlineOf(error) : 'it was cancelled'}`;
  const result = verdict ?? { ...failed('other_run_failed', cause), tail: error?.logLines };
  const isHopeless = mayBeRunning || tracker.problems !== undefined || (status === 'cancelled' && !verdict);
  return { ...result, final: isHopeless, ...(mayBeRunning && { mayBeRunning }) };
}
