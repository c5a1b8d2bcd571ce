// The form of a contract test, and the assertions that several share.
import assert from 'node:assert/strict';
import type { JobState } from '../contract/backend.js';
import type { Harness } from './harness.js';
import type { Traits } from './set-up.js';

export interface Case {
  name: string;
  /** What a failure means. */
  risk: string;
  run(harness: Harness): Promise<void>;
}

export const SUCCEEDED = { kind: 'succeeded' };

export function assertMissing(state: JobState | undefined, { missingCause = /./ }: Traits): void {
  assert.ok(state?.kind === 'missing', `the job should be missing, and is ${JSON.stringify(state)}`);
  assert.match(state.cause, missingCause);
  assert.ok(!state.isTurnedAway, 'a job that was turned away is submitted again');
}

export function assertStarts(h: Harness, ...keys: string[]): void {
  const starts = h.starts();
  assert.deepEqual(starts, keys, `the job was started ${starts.length} times, and not ${keys.length}`);
}

export const nothingLeft = (h: Harness): Promise<unknown> =>
  h.until("the set-up's existing() to be empty", async () => (await h.target.existing()).length === 0);
