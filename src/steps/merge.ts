// How a step's values are laid over their defaults.
import { isRecord, own } from '../base/json.js';

export function overlay<T extends object>(base: T | undefined, over: T | undefined): T {
  return { ...base, ...Object.fromEntries(Object.entries(over ?? {}).filter(([, value]) => value !== undefined)) } as T;
}

export const without = <T extends object>(values: T | undefined, keys: readonly string[]): T =>
  Object.fromEntries(Object.entries(values ?? {}).filter(([key]) => !keys.includes(key))) as T;

/** Overlays `base`, and the map under `key` key by key. */
export function overlayWith<T extends object>(key: keyof T, base: T | undefined, over: T | undefined): T {
  const merged = overlay(base, over);
  return merged[key] ? { ...merged, [key]: overlay(base?.[key] as object, over?.[key] as object) } : merged;
}

/** Lists whose items Kubernetes tells apart, and by which field. */
const ITEM_KEYS: Record<string, string> = {
  containers: 'name',
  initContainers: 'name',
  env: 'name',
  volumes: 'name',
  volumeMounts: 'mountPath',
};
const REPLACED_LISTS = ['command', 'args'];

function mergeLists(base: unknown[], over: unknown[], field: string): unknown[] {
  const itemKey = own(ITEM_KEYS, field);
  const identity = (item: unknown): unknown => (itemKey && isRecord(item) && item[itemKey]) || JSON.stringify(item);
  const merged = new Map(base.map((item) => [identity(item), item]));
  for (const item of over) {
    const isContainer = /containers$/i.test(field);
    merged.set(identity(item), isContainer ? mergeValues(merged.get(identity(item)), item, '') : item);
  }
  return [...merged.values()];
}

function mergeValues(base: unknown, over: unknown, field: string): unknown {
  if (over === undefined) return base;
  if (Array.isArray(base) && Array.isArray(over) && !REPLACED_LISTS.includes(field))
    return mergeLists(base, over, field);
  if (!isRecord(base) || !isRecord(over)) return over;
  const keys = [...new Set([...Object.keys(base), ...Object.keys(over)])];
  return Object.fromEntries(keys.map((key) => [key, mergeValues(own(base, key), own(over, key), key)]));
}

/** Lays parts of a Kubernetes object over each other: maps by key, named items by name, and other lists end to end. */
export function mergeNative<T extends object>(...layers: (T | undefined)[]): T {
  return layers.reduce<unknown>((merged, layer) => mergeValues(merged, layer, ''), {}) as T;
}
