// Retries, marks or cancels one step. An open run does that itself, and a closed one is started again.
import { setTimeout as sleep } from 'node:timers/promises';
import { WorkflowNotFoundError, WorkflowUpdateFailedError, type Client } from '@temporalio/client';
import { ApplicationFailure } from '@temporalio/common';
import { InvalidInputError, messageOf, UnreachableError } from '../../base/errors.js';
import { unknownName } from '../../base/suggest.js';
import { ORDER_ILL_TIMED, ORDER_REFUSED, ORDER_UPDATES, type Answer, type Order } from '../../protocol/orders.js';
import { mayStillRun } from '../../rules/abandon.js';
import { wholeStepOf } from '../../rules/fan-out.js';
import { describeAction } from '../../rules/by-hand.js';
import { actionOf, describeRefusal, describeUnchanged, flawIn, judge } from '../../rules/orders.js';
import { keptAfter } from '../../rules/rerun.js';
import { runsAs } from '../../steps/table.js';
import { isDenied } from '../../temporal/errors.js';
import { findWorkflow } from '../../temporal/history/describe.js';
import { executionOf } from '../../temporal/history/events.js';
import { awaitFamily } from '../../temporal/history/settle.js';
import { readRun, type RunView } from '../follow.js';
import type { ClientContext } from '../start-run.js';
import { awaitStopped, inputOf, onceSettled, startNext, type NextExecution } from './next-execution.js';
import { staleCode } from './staleness.js';

const LOOK_AGAIN_MS = 100;
const UNANSWERED_MS = 5000;

/** The guards of a step's child workflows stop the jobs that those left behind. */
async function awaitChildrensJobs(link: ClientContext, client: Client, view: RunView, name: string): Promise<boolean> {
  const step = view.tracker.step(name);
  if (!step || !mayStillRun(step.report)) return false;
  const { batches, definition, report } = step;
  const child = runsAs(definition) === 'child' ? report.jobId : undefined;
  const ids = [...batches.map(({ workflowId }) => workflowId), ...(child === undefined ? [] : [child])];
  await awaitStopped(link, view.report.id, Promise.all(ids.map((workflowId) => awaitFamily(client, { workflowId }))));
  return true;
}

function explainFailed(error: unknown, order: Order): Error | undefined {
  if (error instanceof WorkflowNotFoundError) return undefined;
  if (isDenied(error)) {
    const why = 'Temporal does not let this client send updates to a workflow';
    return new UnreachableError(`${describeRefusal(order, why)}: ${messageOf((error as Error).cause ?? error)}`);
  }
  if (!(error instanceof WorkflowUpdateFailedError)) throw error;
  const { cause } = error;
  const type = cause instanceof ApplicationFailure ? cause.type : undefined;
  if (type === ORDER_ILL_TIMED) return undefined;
  if (type === ORDER_REFUSED) return new InvalidInputError(messageOf(cause));
  const why = `the run's worker did not take the order (${messageOf(cause)}). If it is of an earlier version, upgrade it`;
  return new InvalidInputError(describeRefusal(order, why));
}

/** Undefined if the run was just starting or closing. */
async function sendToOpen(link: ClientContext, view: RunView, order: Order): Promise<Answer | undefined> {
  const { host, notify } = link;
  const client = await host.client();
  const { description } = view;
  await host.serve(description);
  const { type, ...fields } = order;
  const areJobsGone = type !== 'cancel' && (await awaitChildrensJobs(link, client, view, order.step));
  const notice = `Waiting for a worker of the task queue "${description.taskQueue}". The ${type} is not on record until one takes it.`;
  const timer = setTimeout(notify, UNANSWERED_MS, notice);
  try {
    const handle = client.workflow.getHandle(description.workflowId, description.runId);
    return await handle.executeUpdate<Answer, [Omit<Order, 'type'>]>(ORDER_UPDATES[type], {
      args: [{ ...fields, ...(areJobsGone && { areJobsGone }) }],
    });
  } catch (error) {
    const failure = explainFailed(error, order);
    // A run that was terminated meanwhile fails the order too. It can be carried out on the closed run.
    if (failure && !(await findWorkflow(client, executionOf(description)))?.closeTime) throw failure;
    return undefined;
  } finally {
    clearTimeout(timer);
  }
}

/** Undefined if someone else has started the run again first. */
async function applyToClosed(link: ClientContext, view: RunView, order: Order): Promise<Answer | undefined> {
  const base = inputOf(view);
  const last = await onceSettled(link, view);
  const action = actionOf(last.tracker.state, order, Date.now());
  const keep: NextExecution['keep'] = (steps) => keptAfter(action, base.pipeline, steps, base.kept);
  if (!(await startNext(link, last, { base, action, keep }))) return undefined;
  const cutShort = Object.entries(last.report.steps).flatMap(([name, { status, attempts, cancelled }]) =>
    status === 'cancelled' && attempts > 0 && !cancelled && name !== order.step ? [name] : [],
  );
  if (cutShort.length > 0) link.notify(`The run had been cut short, so these start again too: ${cutShort.join(', ')}.`);
  return { version: 1, message: describeAction(action), action };
}

/** Returns once the action is on record. The answer has none if the step was as the order asks already. */
export async function act(link: ClientContext, id: string, given: Order): Promise<Answer> {
  const { type, ...fields } = given;
  const flaw = flawIn(type, fields);
  if (flaw) throw new InvalidInputError(flaw);
  const client = await link.host.client();
  for (let { seen } = given; ;) {
    const view = await readRun(client, id);
    const { tracker } = view;
    const input = inputOf(view);
    const { step } = given;
    if (!tracker.step(step) && !tracker.step(wholeStepOf(step)))
      throw new InvalidInputError(unknownName('step', step, tracker.stepNames));
    seen ??= tracker.state.actions.at(-1)?.number ?? 0;
    const order = { ...given, seen };
    const verdict = judge(tracker.state, order);
    if (verdict && 'refusal' in verdict) throw new InvalidInputError(describeRefusal(order, verdict.refusal));
    const answer: Answer | undefined = verdict
      ? { version: 1, message: describeUnchanged(order, verdict.unchanged) }
      : await (tracker.isClosed ? applyToClosed : sendToOpen)(link, view, order);
    if (!answer) {
      await sleep(LOOK_AGAIN_MS);
      continue;
    }
    if (!answer.action) link.notify(answer.message);
    else if (type === 'retry') await staleCode(link, input);
    return answer;
  }
}
