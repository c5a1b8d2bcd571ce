// Gives the contract's cases to a test runner.
import { randomBytes } from 'node:crypto';
import { chmod, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { casesFor } from './cases.js';
import type { TestPlace, TestTarget, Traits } from './set-up.js';

export interface ContractTest {
  name: string;
  /** Rejects with what went wrong, and with what that would mean for a user. */
  run(target: TestTarget, place: TestPlace): Promise<void>;
}

/** For a suite that makes each test's folder and target itself. `testBackend` is the usual way. */
export function contractTests(traits: Traits): ContractTest[] {
  return casesFor(traits).map((one) => ({
    name: one.name,
    async run(target, place) {
      // On demand, so that `sparkwright/backend` can export these tests and stay light.
      const { Harness } = await import('./harness.js');
      const harness = new Harness(target, place);
      try {
        await one.run(harness);
      } catch (error) {
        throw new Error(`${messageOf(error)}\n\nWhy it matters: ${one.risk}`, { cause: error });
      } finally {
        harness.close();
        await target.cleanUp?.();
      }
    },
  }));
}

export interface BackendTestOptions extends Traits {
  /** Called for each test. */
  setUp(place: TestPlace): TestTarget | Promise<TestTarget>;
  /** How long a test waits for any one thing. The runner's own limit must be longer. Default: 60 seconds. */
  timeoutMs?: number;
}

/**
 * Registers the contract tests, which run real jobs and need no Temporal.
 *
 * @param test The `test` of node:test, Vitest or Jest, or Mocha's `it`.
 */
export function testBackend(
  test: (name: string, body: () => Promise<void>) => unknown,
  options: BackendTestOptions,
): void {
  for (const one of contractTests(options)) {
    test(one.name, async () => {
      const folder = await realpath(await mkdtemp(join(tmpdir(), 'sparkwright-')));
      try {
        // A job may run as another user.
        await chmod(folder, 0o777);
        const deployment = `test-${randomBytes(5).toString('hex')}`;
        const place = { folder, deployment, timeoutMs: options.timeoutMs ?? 60_000 };
        await one.run(await options.setUp(place), place);
      } finally {
        await rm(folder, { recursive: true, force: true, maxRetries: 5 });
      }
    });
  }
}
