// A later worker can write what this version cannot read. A reader that passed over it could take a step that succeeded
// for one that never ended, and a rerun would then run that step again.
import { ABANDON_SIGNAL } from '../../protocol/abandon.js';
import { OTHER_ACTIVITIES, STEP_ACTIVITIES } from '../../protocol/activities.js';
import { ALERT_WORKFLOW } from '../../protocol/alerts.js';
import { STEP_WORKFLOWS } from '../../protocol/batches.js';
import { GUARD_READY_SIGNAL } from '../../protocol/guard.js';
import { ORDER_UPDATES } from '../../protocol/orders.js';
import { GRANT_SIGNAL } from '../../protocol/pools.js';
import { GUARD_WORKFLOW } from '../../protocol/run.js';
import type { HistoryEvent } from './events.js';

const OUR_PREFIX = 'sparkwright';
const CHILD_WORKFLOWS = [...STEP_WORKFLOWS, GUARD_WORKFLOW, ALERT_WORKFLOW];
const SIGNALS = [ABANDON_SIGNAL, GRANT_SIGNAL, GUARD_READY_SIGNAL];
const ACTIVITIES = [...STEP_ACTIVITIES, ...Object.keys(OTHER_ACTIVITIES)];
const UNKNOWNS_SHOWN = 3;

/** What the event names that this version does not know. A user's own workflow has names of its own besides ours. */
export function unknownIn(event: HistoryEvent, isPipeline: boolean): string | undefined {
  const isForeign = (name: string, known: readonly string[]): boolean =>
    !known.includes(name) && (isPipeline || name.startsWith(OUR_PREFIX));
  const activity = event.activityTaskScheduledEventAttributes?.activityType?.name;
  if (activity && isForeign(activity, ACTIVITIES)) return `the activity ${activity}`;
  const child = event.startChildWorkflowExecutionInitiatedEventAttributes?.workflowType?.name;
  if (child && isForeign(child, CHILD_WORKFLOWS)) return `the child workflow ${child}`;
  const update = event.workflowExecutionUpdateAcceptedEventAttributes?.acceptedRequest?.input?.name;
  if (update && isForeign(update, Object.values(ORDER_UPDATES))) return `the update ${update}`;
  // Anyone can send a signal, and the workflow ignores one that is not ours.
  const signal = event.workflowExecutionSignaledEventAttributes?.signalName;
  return signal?.startsWith(OUR_PREFIX) && isForeign(signal, SIGNALS) ? `the signal ${signal}` : undefined;
}

export function describeUnknowns(unknowns: readonly string[]): string {
  const more = unknowns.length > UNKNOWNS_SHOWN ? `, and ${unknowns.length - UNKNOWNS_SHOWN} more` : '';
  const list = unknowns.slice(0, UNKNOWNS_SHOWN).join(', ') + more;
  return `this version of Sparkwright does not understand all of the run's history (${list}), so what it shows of the steps may be wrong; use the version that the workers have`;
}
