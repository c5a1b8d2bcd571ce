import { mapValues } from '../base/json.js';
import type { Pipeline, Step } from '../format/pipeline.js';
import type { Jdbc } from '../steps/jdbc/kind.js';
import { mergeNative } from '../steps/merge.js';
import {
  hasProgram,
  isChained,
  JOB_KEYS,
  kindsOf,
  ONLY_FOR_READS,
  ONLY_FOR_WRITES,
  PROGRAM_OPTIONS,
  STEP_KINDS,
} from '../steps/table.js';

function overlay<T extends object>(base: T | undefined, over: T | undefined): T {
  return { ...base, ...Object.fromEntries(Object.entries(over ?? {}).filter(([, value]) => value !== undefined)) } as T;
}

const without = <T extends object>(values: T | undefined, keys: readonly string[]): T =>
  Object.fromEntries(Object.entries(values ?? {}).filter(([key]) => !keys.includes(key))) as T;

/** A default that tunes reads does not reach a step that writes, nor the other way. */
const jdbcDefaults = (defaults: Jdbc | undefined, { to, from }: Jdbc = {}): Jdbc =>
  without(defaults, to ? ONLY_FOR_WRITES : from ? ONLY_FOR_READS : []);

/** Overlays `base`, and the map under `key` key by key. */
function overlayWith<T extends object>(key: keyof T, base: T | undefined, over: T | undefined): T {
  const merged = overlay(base, over);
  return merged[key] ? { ...merged, [key]: overlay(base?.[key] as object, over?.[key] as object) } : merged;
}

function overlaySql(base: Step['sql'], over: Step['sql']): Step['sql'] {
  const { variables } = overlayWith('variables', base, over);
  return { ...overlayWith('params', base, over), ...(variables && { variables }) };
}

/** A step over its defaults. Defaults for one kind of step do not reach a step of another kind. */
export function withDefaults(defaults: Step | undefined, step: Step): Step {
  if (isChained(step)) return overlay(without(defaults, [...STEP_KINDS, ...JOB_KEYS]), step);
  if (step.attach) return overlay(without(defaults, [...STEP_KINDS, 'env', 'kubernetes']), step);
  const { spark, container, manifest, sql, jdbc, attach, kubernetes, ...merged } = overlay(defaults, step);
  const kinds = kindsOf(step).length ? step : { spark, container, manifest, sql, jdbc, attach };
  const pods = kinds.manifest ? step.kubernetes : kubernetes && mergeNative(defaults?.kubernetes, step.kubernetes);
  const sparkDefaults = hasProgram(kinds) ? without(defaults?.spark, PROGRAM_OPTIONS) : defaults?.spark;
  return {
    ...merged,
    ...(merged.env && { env: overlay(defaults?.env, step.env) }),
    ...((kinds.spark ?? hasProgram(kinds)) && { spark: overlayWith('conf', sparkDefaults, step.spark) }),
    ...(kinds.container && { container: overlay(defaults?.container, step.container) }),
    ...(kinds.manifest && { manifest }),
    ...(kinds.sql && { sql: overlaySql(defaults?.sql, step.sql) }),
    ...(kinds.jdbc && { jdbc: overlayWith('properties', jdbcDefaults(defaults?.jdbc, step.jdbc), step.jdbc) }),
    ...(kinds.attach && { attach }),
    ...(pods && { kubernetes: pods }),
  };
}

/** The steps as they run: defaults applied, and all on `target` if the run names one. */
export function resolveSteps(pipeline: Pipeline, target?: string): Record<string, Step> {
  return mapValues(pipeline.steps, (step, name) => {
    const resolved = withDefaults(pipeline.defaults, step);
    // The step that every other needs by default does not need itself.
    if (!step.needs && resolved.needs) resolved.needs = resolved.needs.filter((need) => need !== name);
    return target === undefined || isChained(resolved) ? resolved : { ...resolved, target };
  });
}
