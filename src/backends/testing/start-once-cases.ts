// The contract tests of the promise that one attempt is one job.
import assert from 'node:assert/strict';
import { assertMissing, assertStarts, nothingLeft, SUCCEEDED, type Case } from './case.js';
import type { Traits } from './set-up.js';

const REFUSAL = "the attempt is no longer this worker's";

export const SUBMITS: Case[] = [
  {
    name: 'a second submit finds the job by its key alone',
    risk: 'A submit whose reply is lost is repeated, and would start the job twice.',
    async run(h) {
      const worker = await h.worker();
      const attempt = await worker.start('await go');
      await worker.running(attempt);
      assert.deepEqual(await worker.submit({ key: attempt.key, job: attempt.job }), attempt.handle);
      h.write('go');
      assert.deepEqual(await worker.end(attempt), SUCCEEDED);
      assertStarts(h, attempt.key);
    },
  },
  {
    name: 'another worker adopts a job, while it runs and after its end',
    risk: 'After a crash, the next worker would lose the job or run it again.',
    async run(h) {
      const [first, second] = await h.twoWorkers();
      const attempt = await first.start('await go');
      const { handle } = attempt;
      await first.running(attempt);
      assert.equal(await second.site(), await first.site());
      assert.deepEqual(await second.submit(attempt), handle);
      assert.deepEqual(await second.state(attempt), { kind: 'running' });
      h.write('go');
      assert.deepEqual(await second.end(attempt), SUCCEEDED);

      const third = await h.worker();
      assert.deepEqual(await third.submit(attempt), handle);
      assert.deepEqual(await third.state(attempt), SUCCEEDED);
      assertStarts(h, attempt.key);
    },
  },
];

export const RACE: Case = {
  name: 'two submits at once give one job',
  risk: 'A stalled worker and its successor would each start the job.',
  async run(h) {
    const [first, second] = await h.twoWorkers();
    const attempt = first.attempt('true');
    const [one, other] = await Promise.all([first.submit(attempt), second.submit({ ...attempt })]);
    assert.deepEqual(other, one);
    assert.deepEqual(await second.end(attempt), SUCCEEDED);
    assertStarts(h, attempt.key);
  },
};

const UNWATCHED = 'A stalled worker would start a job that nobody watches, after its run has ended.';

export const fencedByClaim = (traits: Traits): Case[] =>
  (['cancel', 'release'] as const).map((call) => ({
    name: `a submit that comes after a ${call} starts nothing`,
    risk: UNWATCHED,
    async run(h) {
      const [stalled, other] = await h.twoWorkers();
      const attempt = stalled.attempt('true');
      await other[call](attempt);
      await stalled.submit(attempt);
      assertMissing(await other.end(attempt), traits);
      assertStarts(h);
      assert.deepEqual(await other.list(), []);
    },
  }));

export const fencedByIntend = (traits: Traits): Case[] => [
  {
    name: 'after a cancel that found no job, a submit whose intend is refused starts nothing',
    risk: UNWATCHED,
    async run(h) {
      const [stalled, other] = await h.twoWorkers();
      const attempt = stalled.attempt('true');
      await other.cancel(attempt);
      await other.release(attempt);
      assertMissing(await other.state(attempt), traits);

      // At the last moment, when the back end has made all that it may make unconfirmed.
      const submit = stalled.submit(attempt, (handle) => handle && Promise.reject(new Error(REFUSAL)));
      await assert.rejects(submit, new RegExp(REFUSAL), 'submit must call intend, and pass its error on');
      await nothingLeft(h);
      assertMissing(await other.state(attempt), traits);
      assertStarts(h);
    },
  },
  {
    name: 'a submit that is overtaken while it waits for intend leaves the one job alone',
    risk: "A stalled worker would delete its successor's job, or start a second one.",
    async run(h) {
      const [stalled, other] = await h.twoWorkers();
      const attempt = stalled.attempt('await go');
      let reject: ((error: Error) => void) | undefined;
      const overtaken = stalled.submit(attempt, (handle) => handle && new Promise((_, fail) => (reject = fail)));
      // It is looked at below, and until then must not count as unhandled.
      overtaken.catch(() => undefined);
      const refuse = await h.until('submit to call intend', () => reject);
      await other.submit(attempt);
      await other.running(attempt);

      refuse(new Error(REFUSAL));
      await assert.rejects(overtaken, { message: REFUSAL }, "submit must pass intend's error on");
      h.write('go');
      assert.deepEqual(await other.end(attempt), SUCCEEDED);
      assertStarts(h, attempt.key);
    },
  },
];

const LOST = 'A job that may have done its work would run again, without counting as a retry.';

export const vanished = (traits: Traits): Case => ({
  name: 'a job that vanished is missing, and a submit does not start it again',
  risk: LOST,
  async run(h) {
    assert.ok(h.target.vanish !== undefined, 'the set-up needs vanish(), unless the traits have cannotVanish');
    const [first, second] = await h.twoWorkers();
    const attempt = await first.start('await go');
    await first.running(attempt);
    await h.target.vanish(attempt.key);
    assertMissing(await second.end(attempt), traits);
    h.write('go');
    await second.submit(attempt);
    assertMissing(await second.end(attempt), traits);
    assertStarts(h, attempt.key);
  },
});

export const forgotten = (traits: Traits): Case => ({
  name: 'a recorded job that the service does not know is missing, and is not started',
  risk: LOST,
  async run(h) {
    assert.ok(h.target.forgotten !== undefined, 'with cannotVanish, the set-up needs forgotten()');
    const worker = await h.worker();
    const attempt = worker.attempt('true');
    attempt.intended = h.target.forgotten(attempt.key);
    await worker.submit(attempt);
    assertMissing(await worker.end(attempt), traits);
    assertStarts(h);
  },
});
