// The pools and channels that a pipeline names, against the worker's file.
import type { Problem } from '../base/errors.js';
import { own } from '../base/json.js';
import { unknownName } from '../base/suggest.js';
import type { Pipeline, Step } from '../format/pipeline.js';
import { ALERT_EVENTS } from '../protocol/alerts.js';
import type { WorkerConfig } from './worker-config.js';

export function checkPool({ pool, poolSlots = 1 }: Step, { pools }: WorkerConfig): Problem[] {
  if (pool === undefined) return [];
  const size = own(pools, pool);
  if (size === undefined) return [{ path: ['pool'], message: unknownName('pool', pool, Object.keys(pools)) }];
  return poolSlots > size ? [{ path: ['poolSlots'], message: `is more than the ${size} of the pool "${pool}"` }] : [];
}

export function checkChannels({ alerts }: Pipeline, { channels }: WorkerConfig): Problem[] {
  return ALERT_EVENTS.flatMap((event) =>
    (alerts?.[event] ?? [])
      .filter((name) => !own(channels, name))
      .map((name) => ({ path: ['alerts', event], message: unknownName('channel', name, Object.keys(channels)) })),
  );
}
