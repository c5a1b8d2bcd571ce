// Takes the orders that people send to an open run: retry, mark or cancel one step.
import { ApplicationFailure, CancellationScope, condition, defineUpdate, setHandler } from '@temporalio/workflow';
import { ORDER_ILL_TIMED, ORDER_REFUSED, ORDER_UPDATES, type Answer, type Order } from '../../protocol/orders.js';
import { mayStillRun } from '../../rules/abandon.js';
import { describeAction } from '../../rules/by-hand.js';
import { actionOf, describeRefusal, describeUnchanged, flawIn, judge } from '../../rules/orders.js';
import { hasUnconfirmedJob } from '../step/unconfirmed.js';
import { recordAction, runDetail } from '../ui/board.js';
import type { StepWalker } from './walk-steps.js';

const DESCRIPTIONS: Record<Order['type'], string> = {
  retry: 'Runs a failed step again: {"step": "load", "by": "your name", "reason": "why"}',
  mark: 'Settles a step by hand: {"step": "load", "as": "succeeded", "outputs": {}, "by": "your name", "reason": "why"}',
  cancel: 'Stops one step: {"step": "load", "by": "your name", "reason": "why"}',
};

let walker: StepWalker | undefined;

function turnedDown(message: string, type = ORDER_REFUSED): ApplicationFailure {
  const failure = ApplicationFailure.nonRetryable(message, type);
  // The UI shows the failure to a person, who has no use for our stack.
  failure.stack = '';
  return failure;
}

function walkerFor(order: Order): StepWalker {
  const waitsFor = runDetail();
  if (!walker && waitsFor) throw turnedDown(describeRefusal(order, `the run's steps have not begun. ${waitsFor}`));
  if (!walker) throw turnedDown('the run is starting; send this again in a moment', ORDER_ILL_TIMED);
  if (walker.isOver) throw turnedDown('the run is closing; use the command line on it', ORDER_ILL_TIMED);
  if (walker.scope.consideredCancelled)
    throw turnedDown(describeRefusal(order, 'the whole run is being stopped; wait for its end'));
  return walker;
}

/** Resolves once all else that the workflow task woke has run, for the SDK then looks at a condition a second time. */
async function onceQuiet(holds = (): boolean => true): Promise<void> {
  // It also looks after handing over each of the task's events, which is too soon. That is over before any promise goes on.
  await Promise.resolve();
  let looks = 0;
  await CancellationScope.nonCancellable(() => condition(() => looks++ > 0 && holds()));
}

function decide(order: Order): Answer {
  const { state, running } = walkerFor(order);
  const verdict = judge(state, order);
  if (verdict && 'refusal' in verdict) throw turnedDown(describeRefusal(order, verdict.refusal));
  if (verdict) return { version: 1, message: describeUnchanged(order, verdict.unchanged) };
  // This workflow can look for its own jobs, but not for those of a batch or of another pipeline.
  if (mayStillRun(state.step(order.step).report) && !hasUnconfirmedJob(order.step) && !order.areJobsGone) {
    const why = 'one of its jobs may still be running; the command line waits until that has been stopped';
    throw turnedDown(describeRefusal(order, why));
  }
  const action = actionOf(state, order, Date.now());
  const underWay = [...running];
  recordAction(state, action, underWay);
  return { version: 1, message: describeAction(action), action, underWay };
}

/**
 * Readers must meet the action where the workflow did. So it is decided after the events that came with the order, and
 * carried out after its answer is in the history.
 */
async function take(order: Order): Promise<Answer> {
  const taker = walkerFor(order);
  let answer: Answer | undefined;
  taker.openOrder();
  try {
    await onceQuiet(() => taker.isInStepWithState);
    return (answer = decide(order));
  } finally {
    void onceQuiet().then(() => {
      taker.closeOrder(answer);
    });
  }
}

export function listenForOrders(): void {
  for (const type of Object.keys(ORDER_UPDATES) as Order['type'][]) {
    const validator = (fields: Omit<Order, 'type'>): void => {
      const flaw = flawIn(type, fields);
      if (flaw) throw turnedDown(flaw);
      walkerFor({ ...fields, type });
    };
    const update = defineUpdate<Answer, [Omit<Order, 'type'>]>(ORDER_UPDATES[type]);
    setHandler(update, (fields) => take({ ...fields, type }), { validator, description: DESCRIPTIONS[type] });
  }
}

/** Until this is called, orders are turned down. */
export function takeOrdersFor(started: StepWalker): StepWalker {
  return (walker = started);
}
