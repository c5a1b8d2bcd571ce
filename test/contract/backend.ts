// What src/backends/contract/backend.ts asks of each call, on the real service, with no Temporal and no worker.
import { expect } from 'vitest';
import { isLive, openBackend } from '../harness/direct-backend.js';
import { until } from '../harness/scenario.js';

/**
 * Where back ends may differ. One that `claimsKeys` is fenced by a claim in a folder, and the others by `intend`.
 * With `settlesRaces`, the key alone decides between two submits that `intend` lets through.
 */
const TRAITS = {
  'spark-submit': { claimsKeys: true, settlesRaces: true },
  'spark-connect': { claimsKeys: true, settlesRaces: true },
  'spark-submit on a standalone master': { claimsKeys: true, settlesRaces: true },
  'spark-submit on YARN': { dropsExecutionId: true },
  'spark-submit on Kubernetes': {},
  docker: {},
  kubernetes: { settlesRaces: true },
  'spark-operator': { settlesRaces: true },
  dataproc: { settlesRaces: true },
  'dataproc-serverless': { settlesRaces: true },
};

const SUCCEEDED = { kind: 'succeeded' };
const MISSING = { kind: 'missing', cause: expect.stringContaining('vanished') };
const REFUSAL = "the attempt is no longer this worker's";

const twoBackends = (s) => Promise.all([openBackend(s), openBackend(s)]);
const numbers = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => String(from + index));

function submits(test, { settlesRaces }) {
  test('a second submit finds the job by its key alone', async ({ s, expect }) => {
    const worker = await openBackend(s);
    const attempt = await worker.start('await go');
    await worker.running(attempt);
    expect(await worker.submit({ job: attempt.job })).toEqual(attempt.handle);
    s.write('go');
    expect(await worker.end(attempt)).toEqual(SUCCEEDED);
    expect(s.ledger).toEqual([attempt.key]);
  });

  if (settlesRaces) {
    test('two submits at once give one job', async ({ s, expect }) => {
      const [first, second] = await twoBackends(s);
      const attempt = first.attempt('true');
      const [one, other] = await Promise.all([first.submit(attempt), second.submit({ job: attempt.job })]);
      expect(other).toEqual(one);
      expect(await second.end(attempt)).toEqual(SUCCEEDED);
      expect(s.ledger).toEqual([attempt.key]);
    });
  }

  test('another worker adopts a job, while it runs and after its end', async ({ s, expect }) => {
    const [first, second] = await twoBackends(s);
    const attempt = await first.start('await go');
    const { handle } = attempt;
    await first.running(attempt);
    expect(await second.site()).toBe(await first.site());
    expect(await second.submit(attempt)).toEqual(handle);
    expect(await second.state(attempt)).toEqual({ kind: 'running' });
    s.write('go');
    expect(await second.end(attempt)).toEqual(SUCCEEDED);

    const third = await openBackend(s);
    expect(await third.submit(attempt)).toEqual(handle);
    expect(await third.state(attempt)).toEqual(SUCCEEDED);
    expect(s.ledger).toEqual([attempt.key]);
  });
}

function fencedByClaim(test) {
  for (const call of ['cancel', 'release']) {
    test(`a submit that comes after a ${call} starts nothing`, async ({ s, expect }) => {
      const [stalled, other] = await twoBackends(s);
      const attempt = stalled.attempt('true');
      await other[call](attempt);
      await stalled.submit(attempt);
      expect(await other.end(attempt)).toEqual(MISSING);
      expect(s.ledger).toEqual([]);
      expect(await other.list()).toEqual([]);
    });
  }
}

function fencedByIntend(test) {
  test('after a cancel that found no job, a submit whose intend is refused starts nothing', async ({ s, expect }) => {
    const [stalled, other] = await twoBackends(s);
    const attempt = stalled.attempt('true');
    await other.cancel(attempt);
    await other.release(attempt);
    expect(await other.state(attempt)).toEqual(MISSING);

    // At the last moment, when the back end has made all that it may make unconfirmed.
    const refuseJob = (handle) => handle && Promise.reject(new Error(REFUSAL));
    await expect(stalled.submit(attempt, refuseJob)).rejects.toThrow(REFUSAL);
    await s.nothingLeft();
    expect(await other.state(attempt)).toEqual(MISSING);
    expect(s.ledger).toEqual([]);
  });

  test('a submit that is overtaken while it waits for intend leaves the one job alone', async ({ s, expect }) => {
    const [stalled, other] = await twoBackends(s);
    const attempt = stalled.attempt('await go');
    let refuse;
    const stall = (handle) => handle && new Promise((_resolve, reject) => (refuse = reject));
    const overtaken = stalled.submit(attempt, stall).catch((error) => error);
    await until('the call of intend', () => refuse);
    await other.submit(attempt);
    await other.running(attempt);

    refuse(new Error(REFUSAL));
    expect(await overtaken).toMatchObject({ message: REFUSAL });
    s.write('go');
    expect(await other.end(attempt)).toEqual(SUCCEEDED);
    expect(s.ledger).toEqual([attempt.key]);
  });
}

function states(test, target) {
  test('one look gives the true state of each job, in order', async ({ s, expect }) => {
    const [first, second] = await twoBackends(s);
    const scripts = ['echo SUCCEEDED; exit 7', 'await never', 'echo java.lang.OutOfMemoryError >&2'];
    const [bad, live, good] = await Promise.all(scripts.map((script) => first.start(script)));
    await Promise.all([first.end(bad), first.running(live), first.end(good)]);
    expect(await second.states([good, first.attempt('true'), live, bad])).toEqual([
      SUCCEEDED,
      MISSING,
      { kind: 'running' },
      { kind: 'failed', cause: expect.any(String), exitCode: target.lacksExitCodes ? undefined : 7 },
    ]);
  });

  test('a cancel by the key alone ends a job that ignores SIGTERM', async ({ s, expect }) => {
    const [first, second] = await twoBackends(s);
    const attempt = await first.start('trap "" TERM; touch "$SHARED/deaf"; await never');
    await until('the trap', () => s.has('deaf'));
    await first.running(attempt);
    const { key } = attempt;
    await second.cancel({ key });
    expect((await second.end({ key })).kind).toBe('failed');
    expect(await target.running(s)).toEqual([]);
    await second.cancel({ key });
    expect((await first.end(attempt)).kind).toBe('failed');
  });

  if (target.cannotVanish) {
    test('a recorded job that the service does not know is missing, and is not started', async ({ s, expect }) => {
      const worker = await openBackend(s);
      const attempt = worker.attempt('true');
      attempt.intended = target.recordForgotten(s, attempt.key);
      await worker.submit(attempt);
      expect(await worker.end(attempt)).toEqual(MISSING);
      expect(s.ledger).toEqual([]);
    });
  } else {
    test('a job that vanished is missing, and a submit does not start it again', async ({ s, expect }) => {
      const [first, second] = await twoBackends(s);
      const attempt = await first.start('await go');
      await first.running(attempt);
      await target.vanish(s, attempt.key);
      expect(await second.end(attempt)).toEqual(MISSING);
      s.write('go');
      await second.submit(attempt);
      expect(await second.end(attempt)).toEqual(MISSING);
      expect(s.ledger).toEqual([attempt.key]);
    });
  }
}

function logs(test) {
  test('another worker resumes a log from its cursor, and each line comes once', async ({ s, expect }) => {
    const [first, second] = await twoBackends(s);
    const attempt = await first.start('seq 1 10; await go; seq 11 1000; printf unfinished');
    await first.running(attempt);
    const early = [];
    let cursor;
    await until('the first lines', async () => {
      const read = await first.read(attempt, { cursor, ended: false });
      cursor = read.cursor;
      return early.push(...read.lines) >= 10;
    });
    expect(early).toEqual(numbers(1, 10));

    s.write('go');
    await second.end(attempt);
    const rest = await second.read(attempt, { cursor, ended: true });
    expect(rest.lines).toEqual([...numbers(11, 1000), 'unfinished']);
    expect((await second.read(attempt, { cursor: rest.cursor, ended: true })).lines).toEqual([]);
    expect((await second.read(attempt, { ended: true })).lines).toEqual([...early, ...rest.lines]);
  });
}

function listAndRelease(test, { dropsExecutionId }) {
  test("list has this deployment's job with its owner, until it is released", async ({ s, expect }) => {
    const [first, second] = await twoBackends(s);
    const stranger = await openBackend(s, s.configure({ deployment: `${s.name}-other` }, 'other.yaml'));
    const attempt = await first.start('await go');
    await first.running(attempt);
    const owner = { ...attempt.job.owner, ...(dropsExecutionId && { executionId: '' }) };
    expect(await second.list()).toMatchObject([{ key: attempt.key, owner }]);
    expect(await stranger.list()).toEqual([]);
    s.write('go');
    await first.end(attempt);
    await first.release(attempt);
    expect(await second.list()).toEqual([]);
  });

  test('a release can be repeated, leaves nothing, and does not let the job run again', async ({ s, expect }) => {
    const [first, second] = await twoBackends(s);
    const attempt = await first.start('true');
    expect(await first.end(attempt)).toEqual(SUCCEEDED);
    await first.release(attempt);
    await first.release(attempt);
    await s.nothingLeft();
    await second.release(attempt);
    await second.submit(attempt);
    await second.end(attempt);
    expect(s.ledger).toEqual([attempt.key]);
    expect(await s.target.existing(s)).toEqual([]);
  });
}

function withEvents(test) {
  test('an event tells of the end of a job, and the stream ends when it is aborted', async ({ s, expect }) => {
    const [listener, other] = await twoBackends(s);
    const attempt = other.attempt('await go');
    const listening = new AbortController();
    s.cleanUps.push(() => listening.abort());
    let isWoken = false;
    const wake = (key) => (isWoken ||= key === attempt.key);
    const stream = listener.backend.events(wake, listening.signal).catch(() => undefined);
    await other.submit(attempt);
    await other.running(attempt);

    isWoken = false;
    s.write('go');
    // The listener looks only when it is woken, so no poll can cover for the event.
    const end = await until('an event at the end', async () => {
      if (!isWoken) return false;
      isWoken = false;
      const state = await listener.state(attempt);
      return !isLive(state) && state;
    });
    expect(end).toEqual(SUCCEEDED);
    listening.abort();
    await stream;
  });
}

function withoutEvents(test) {
  test('it offers no events, so its jobs are only polled', async ({ s, expect }) => {
    expect((await openBackend(s)).backend.events).toBeUndefined();
  });
}

export function backendContract(test, target) {
  const traits = TRAITS[target.name];
  if (!traits) throw new Error(`add the target "${target.name}" to TRAITS in test/contract/backend.ts`);
  submits(test, traits);
  (traits.claimsKeys ? fencedByClaim : fencedByIntend)(test);
  states(test, target);
  logs(test);
  listAndRelease(test, traits);
  (target.lacksEvents ? withoutEvents : withEvents)(test);
}
