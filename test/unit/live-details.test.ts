import { expect, test } from 'vitest';
import { unservedQueueOf } from '../../src/client/live-details.js';
import { PendingActivityState } from '../../src/temporal/history/events.js';

const msToTs = (ms) => ({ seconds: Math.floor(ms / 1000) });
const ago = (seconds) => Date.now() - seconds * 1000;
const waiting = { state: PendingActivityState.PENDING_ACTIVITY_STATE_SCHEDULED, scheduledTime: msToTs(ago(600)) };
const started = (at) => ({ state: PendingActivityState.PENDING_ACTIVITY_STATE_STARTED, lastStartedTime: msToTs(at) });
const runWith = (...pendingActivities) => ({ taskQueue: 'q', raw: { pendingActivities } });

test('work that lies untaken lacks a worker, unless one is working through it', () => {
  expect(unservedQueueOf(runWith(waiting, started(ago(600))), ago(600))).toBe('q');
  expect(unservedQueueOf(runWith(waiting), ago(60))).toBe('q');
  expect(unservedQueueOf(runWith({ ...waiting, scheduledTime: msToTs(ago(7)) }), ago(8))).toBe('q');
  expect(unservedQueueOf(runWith(waiting), ago(7))).toBeUndefined();
  expect(unservedQueueOf(runWith(waiting, started(ago(0))))).toBeUndefined();
});
