import { mapValues, type JsonObject } from '../base/json.js';
import { dayIn, isoFormat } from '../base/time.js';
import type { RunContext } from '../protocol/run.js';
import { strftime } from './strftime.js';
import { LATER, type ValueMap } from './values.js';

export const stepsOf = (outputs: Record<string, JsonObject>): ValueMap =>
  mapValues(outputs, (published) => ({ outputs: published }));

/** The names that templates can read. `vars` and `steps` are left out where they are not known yet. */
export function scopeOf(
  run: Omit<RunContext, 'params'> & { params: ValueMap | typeof LATER },
  known: { vars?: ValueMap; steps?: ValueMap; willHaveItem?: boolean } = {},
): ValueMap {
  const date = new Date(run.logicalDate);
  const ds = strftime(date, '%Y-%m-%d');
  return {
    ds,
    ds_nodash: strftime(date, '%Y%m%d'),
    local_ds: run.timezone === undefined ? ds : dayIn(run.timezone, date),
    ts: isoFormat(date),
    ts_nodash: strftime(date, '%Y%m%dT%H%M%S'),
    logical_date: date,
    data_interval_start: new Date(run.interval?.start ?? date),
    data_interval_end: new Date(run.interval?.end ?? date),
    run_id: run.runId,
    params: run.params,
    macros: {},
    vars: known.vars ?? LATER,
    steps: known.steps ?? LATER,
    ...(known.willHaveItem && { item: LATER, item_index: LATER }),
    ...(run.item && { item: run.item.value, item_index: run.item.index }),
  };
}
