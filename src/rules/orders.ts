// Whether an order can be carried out. An open run decides that itself, and the client decides it for a closed one.
import { bytesOf, canonicalJson, isRecord, own } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { Order, StepAction } from '../protocol/orders.js';
import { isUnfinished, type Action, type StepReport } from '../protocol/report.js';
import { describeAction, endingOf, wasPassedOver } from './by-hand.js';
import { parseItemName } from './fan-out.js';
import { comesAfter } from './graph.js';
import type { RunState } from './run-state.js';
import type { StepState } from './step-state.js';
import { referencesOf } from './step-texts.js';

const COMMON_KEYS = ['step', 'by', 'reason', 'seen', 'areJobsGone'];
const NAMES_SHOWN = 5;

const isText = (value: unknown): value is string => typeof value === 'string' && value.trim() !== '';

export function flawInStamp({ by, reason }: { by?: unknown; reason?: unknown }): string | undefined {
  if (!isText(by)) return '"by" must say who you are';
  if (by.length > LIMITS.byCharacters) return `"by" is over the limit of ${LIMITS.byCharacters} characters`;
  if (reason === undefined) return undefined;
  if (!isText(reason)) return 'the reason must be some text';
  const isLong = reason.length > LIMITS.reasonCharacters;
  return isLong ? `the reason is over the limit of ${LIMITS.reasonCharacters} characters` : undefined;
}

function flawInMark({ as, reason, outputs = {} }: Record<string, unknown>): string | undefined {
  if (as !== 'succeeded' && as !== 'skipped') return '"as" must be "succeeded" or "skipped"';
  if (reason === undefined) return 'a mark needs a reason';
  if (!isRecord(outputs)) return '"outputs" must be an object';
  const isLarge = bytesOf(outputs) > LIMITS.outputBytes;
  return isLarge ? `the outputs are over the limit of ${formatBytes(LIMITS.outputBytes)}` : undefined;
}

/** What is wrong with an order's fields, which a person may have typed into the Temporal UI. */
export function flawIn(type: Order['type'], fields: unknown): string | undefined {
  const more = type === 'mark' ? ', "as": "succeeded"' : '';
  if (!isRecord(fields) || !isText(fields.step))
    return `give an object such as {"step": "load"${more}, "by": "your name", "reason": "why"}`;
  const known = type === 'mark' ? [...COMMON_KEYS, 'as', 'outputs'] : COMMON_KEYS;
  const unknown = Object.keys(fields).find((key) => fields[key] !== undefined && !known.includes(key));
  if (unknown !== undefined) return `a ${type} has no "${unknown}"`;
  return flawInStamp(fields) ?? (type === 'mark' ? flawInMark(fields) : undefined);
}

/** Undefined means that the order is to be carried out. */
export type Verdict = { unchanged: string } | { refusal: string } | undefined;

const isSame = (order: Order, { type, as, outputs }: Pick<Action, 'type' | 'as' | 'outputs'>): boolean =>
  type === order.type && as === order.as && canonicalJson(outputs ?? {}) === canonicalJson(order.outputs ?? {});

const redo = (step: string): string => `to run it again, wait for the run's end and rerun it with --from ${step}`;

function onRetry(state: RunState, { name, report, isBetweenAttempts }: StepState, last?: Action): Verdict {
  const { status, marked } = report;
  if (status === 'failed' || status === 'cancelled' || isBetweenAttempts) return undefined;
  if (isUnfinished(report))
    return last?.type === 'retry'
      ? { unchanged: `it is under way, for ${describeAction(last)}` }
      : { refusal: `it has not failed: it is ${status}` };
  if (marked) return { refusal: `it was marked as ${status} by ${marked.by}; ${redo(name)}` };
  if (status === 'succeeded') return { unchanged: `it has succeeded; ${redo(name)}` };
  if (status === 'skipped') return { refusal: `it has not failed: it was skipped` };
  const causes = [...state.steps.values()].flatMap((other) =>
    endingOf(other.report) === 'failed' && comesAfter(state.graph, name, other.name) ? [other.name] : [],
  );
  if (!causes.length) return { refusal: 'it never ran, because none of the steps that it needs succeeded' };
  return { refusal: `it never ran, because of ${causes.slice(0, NAMES_SHOWN).join(', ')}; retry that instead` };
}

const mayYetRun = (report: StepReport): boolean =>
  wasPassedOver(report) || report.status === 'pending' || (report.status === 'cancelled' && !report.cancelled);

/** The outputs that steps yet to run would miss, each with one that reads it. */
function missingOutputs(state: RunState, { step, outputs = {} }: Order): Map<string, string> {
  const missing = new Map<string, string>();
  for (const { name, definition, report } of state.steps.values()) {
    for (const { path, optional } of mayYetRun(report) ? referencesOf(definition) : []) {
      const [root, producer, , key] = path;
      if (root === 'steps' && producer === step && key !== undefined && !optional && own(outputs, key) === undefined)
        missing.set(key, name);
    }
  }
  return missing;
}

function onMark(state: RunState, { name, report: { status, marked, outputs } }: StepState, order: Order): Verdict {
  if (marked) {
    const was = `it was marked as ${status} by ${marked.by}`;
    if (isSame(order, { type: 'mark', as: status === 'skipped' ? status : 'succeeded', outputs }))
      return { unchanged: was };
    return { refusal: `${was}${status === order.as ? ', with other outputs' : ''}; ${redo(name)}` };
  }
  const hasOutputs = Object.keys(order.outputs ?? {}).length > 0;
  if (status === order.as && !hasOutputs) return { unchanged: `it has ended so by itself` };
  if (status === 'succeeded') return { refusal: 'it has succeeded by itself, and later steps may have used that' };
  const missing = order.as === 'succeeded' ? [...missingOutputs(state, order)] : [];
  if (!missing.length) return undefined;
  const reads = missing.map(([key, reader]) => `${reader} reads its output "${key}"`).join(', and ');
  return { refusal: `${reads}; add ${missing.map(([key]) => `--output ${key}=VALUE`).join(' ')}` };
}

function onRivals(order: Order, { held }: StepState, last: Action | undefined): Verdict {
  const rival = held ?? (last && last.number > (order.seen ?? Infinity) ? last : undefined);
  if (!rival) return undefined;
  if (isSame(order, rival)) return { unchanged: describeAction(rival) };
  return { refusal: `just before, ${describeAction(rival)}. Look at the run again` };
}

export function judge(state: RunState, order: Order): Verdict {
  const step = state.steps.get(order.step);
  if (!step) {
    const whole = parseItemName(order.step)?.step;
    const isItem = whole !== undefined && state.steps.has(whole);
    const forItem = `it is one item; name the step, ${whole ?? ''}. A retry of that leaves alone the items that succeeded`;
    return { refusal: isItem ? forItem : 'the run has no such step' };
  }
  const last = state.actions.findLast((action) => action.step === order.step && action.type !== 'rerun');
  const rivalry = onRivals(order, step, last);
  if (rivalry) return rivalry;
  switch (order.type) {
    case 'retry':
      return onRetry(state, step, last);
    case 'mark':
      return onMark(state, step, order);
    case 'cancel':
      return isUnfinished(step.report) ? undefined : { unchanged: `it had already ended: ${step.report.status}` };
  }
}

export const describeRefusal = ({ type, step }: Order, why: string): string => `cannot ${type} "${step}": ${why}`;

export const describeUnchanged = ({ step }: Order, why: string): string => `Nothing to do for "${step}": ${why}.`;

export const nextNumber = (actions: readonly Action[]): number => (actions.at(-1)?.number ?? 0) + 1;

/** `at` is in milliseconds since 1970. */
export const actionOf = (state: RunState, { type, step, by, reason, as, outputs }: Order, at: number): StepAction => ({
  number: nextNumber(state.actions),
  type,
  step,
  by,
  at: new Date(at).toISOString(),
  ...(reason !== undefined && { reason }),
  ...(as && { as }),
  ...(outputs && { outputs }),
});
