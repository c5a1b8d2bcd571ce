import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { DoubtfulError, LaunchError } from '../../src/backends/contract/errors.js';
import { HttpError } from '../../src/backends/kit/http-errors.js';
import { observeByListing } from '../../src/backends/kit/listing.js';
import { NotSentError, sendOnce, submitOnce } from '../../src/backends/kit/submit-once.js';

const WITHIN_MS = 10_000;
const WINDOW_MS = 30_000;
const pass = (ms) => vi.setSystemTime(Date.now() + ms);

vi.mock('node:timers/promises', () => ({
  setTimeout: async (ms, _value, { signal }) => {
    signal.throwIfAborted();
    pass(ms);
  },
}));
beforeEach(() => vi.useFakeTimers({ toFake: ['Date'], now: 0 }));
afterEach(() => vi.useRealTimers());

/** A service that starts a job for each request, and an attempt that passes from worker to worker. */
class World {
  jobs = [];
  listedAfterMs = 0;
  intended;
  owner = 0;
  /** Each takes the place of one request. */
  faults = [];

  create = () => {
    const id = `job-${this.jobs.length + 1}`;
    this.jobs.push({ id, listedAt: Date.now() + this.listedAfterMs });
    return { id };
  };

  find = async () => {
    const job = this.jobs.find(({ listedAt }) => listedAt <= Date.now());
    return job && { id: job.id };
  };

  /** A submit by a worker that takes the attempt from the one before it. */
  submit({ afterIntend, signal = new AbortController().signal, ...options } = {}) {
    const worker = ++this.owner;
    const current = () => this.intended;
    const context = {
      signal,
      report: (detail) => (this.detail = detail),
      get intended() {
        return current();
      },
      intend: async (handle) => {
        if (worker !== this.owner) throw new Error('superseded');
        this.intended = handle;
        await afterIntend?.(handle);
      },
    };
    const send = async () => (this.faults.shift() ?? this.create)();
    return submitOnce(context, {
      windowMs: WINDOW_MS,
      isJob: ({ id }) => id !== undefined,
      find: this.find,
      start: () => sendOnce(context, { service: 'the service', intent: { version: 1 }, withinMs: WITHIN_MS, send }),
      ...options,
    });
  }

  loseRequest() {
    this.faults.push(() => Promise.reject(new HttpError('lost')));
  }

  loseReply() {
    this.faults.push(() => (this.create(), Promise.reject(new HttpError('lost'))));
  }
}

describe('a submit to a service with no key', () => {
  let world;
  beforeEach(() => {
    world = new World();
  });

  test('records its intent before it sends, and the job after', async () => {
    const seen = [];
    const handle = await world.submit({ afterIntend: (recorded) => seen.push([recorded, world.jobs.length]) });
    expect(handle).toEqual({ id: 'job-1' });
    expect(seen).toEqual([
      [{ version: 1 }, 0],
      [handle, 1],
    ]);
  });

  test('does not start a recorded job again, even if the service has forgotten it', async () => {
    await world.submit();
    world.jobs = [];
    expect([await world.submit({ mayStartAgain: async () => true }), world.jobs]).toEqual([{ id: 'job-1' }, []]);
  });

  test('adopts a job of which no record is left', async () => {
    world.create();
    expect([await world.submit(), world.jobs.length]).toEqual([{ id: 'job-1' }, 1]);
  });

  test.for([0, 5000, WINDOW_MS])('adopts after a lost reply a job that is listed %i ms late', async (lateMs) => {
    world.listedAfterMs = lateMs;
    world.loseReply();
    await expect(world.submit()).rejects.toThrow('lost');
    const handle = await world.submit({ mayStartAgain: async () => true });
    expect([handle, world.intended, world.jobs.length, Date.now()]).toEqual([{ id: 'job-1' }, handle, 1, lateMs]);
  });

  test('does not trust a listing that began within the window and ended after it', async () => {
    world.listedAfterMs = WINDOW_MS - 1;
    world.loseReply();
    await expect(world.submit()).rejects.toThrow('lost');
    const find = () => world.find().finally(() => pass(WINDOW_MS));
    expect(await world.submit({ find, mayStartAgain: async () => true })).toEqual({ id: 'job-1' });
    expect(world.jobs).toHaveLength(1);
  });

  test.for([undefined, async () => false])(
    'fails rather than send a lost request again (%#)',
    async (mayStartAgain) => {
      world.loseRequest();
      await expect(world.submit()).rejects.toThrow('lost');
      await expect(world.submit({ mayStartAgain })).rejects.toThrow(LaunchError);
      expect([world.jobs, Date.now(), world.detail]).toEqual([[], WINDOW_MS, expect.stringContaining('waiting')]);
      // The stop must still wait for a late job.
      expect(world.intended).toBeDefined();
    },
  );

  test('sends again after the window if the back end can rule out a job', async () => {
    world.loseRequest();
    await expect(world.submit()).rejects.toThrow('lost');
    const mayStartAgain = vi.fn(async () => true);
    expect([await world.submit({ mayStartAgain }), Date.now()]).toEqual([{ id: 'job-1' }, WINDOW_MS]);
    expect(mayStartAgain.mock.calls).toEqual([[{ version: 1 }]]);
  });

  test('shares the wait among workers, whatever their clocks say', async () => {
    world.loseRequest();
    await expect(world.submit()).rejects.toThrow('lost');
    const stop = new AbortController();
    const afterIntend = ({ waitedMs }) => waitedMs >= 20_000 && stop.abort(new Error('shut down'));
    await expect(world.submit({ signal: stop.signal, afterIntend })).rejects.toThrow('shut down');
    vi.setSystemTime(1e9);
    await expect(world.submit()).rejects.toThrow(LaunchError);
    expect(Date.now() - 1e9).toBe(WINDOW_MS - 20_000);
  });

  test('takes no failed listing for an empty one', async () => {
    const find = () => Promise.reject(new Error('no answer'));
    await expect(world.submit({ find })).rejects.toThrow(DoubtfulError);
    world.intended = { version: 1, waitedMs: WINDOW_MS };
    const error = await world.submit({ find, mayStartAgain: async () => true }).catch((thrown) => thrown);
    expect([error.name, error.message, world.jobs]).toEqual(['Error', 'no answer', []]);
  });

  test.for([
    [{ status: 429 }, undefined],
    [{ neverArrived: true }, undefined],
    [{ status: 503 }, { version: 1 }],
    [{}, { version: 1 }],
  ])('after an error with %j has the intent %j', async ([details, intended]) => {
    world.faults.push(() => Promise.reject(new HttpError('no', details)));
    await expect(world.submit()).rejects.toThrow('no');
    expect(world.intended).toEqual(intended);
  });

  test('sends nothing if it stalls after its intent, while another worker starts the job', async () => {
    const afterIntend = () => world.submit({ mayStartAgain: async () => true });
    await expect(world.submit({ afterIntend })).rejects.toThrow(NotSentError);
    expect([world.jobs.length, world.intended]).toEqual([1, { id: 'job-1' }]);
  });

  test('sends nothing if it stalls before its intent, while another worker starts the job', async () => {
    const find = () => world.find().finally(() => world.submit());
    await expect(world.submit({ find })).rejects.toThrow('superseded');
    expect(world.jobs).toHaveLength(1);
  });

  test('gives a request only the time that a slow intent has left', async () => {
    const record = { intend: async () => pass(WITHIN_MS - 20) };
    const send = ({ deadline, signal }) => new Promise((resolve) => (signal.onabort = () => resolve(deadline)));
    expect(await sendOnce(record, { intent: {}, withinMs: WITHIN_MS, send })).toBe(WITHIN_MS);
  }, 5000);
});

test.for([
  [['a', 'b'], 0, ['asked a', 'asked b']],
  [['a', 'ended', undefined], 1, ['listed', 'asked ended', 'asked undefined']],
])('observing %j takes %i lists, and asks about the rest', async ([ids, lists, states]) => {
  const list = vi.fn(async () => new Map([['a', 'listed']]));
  const stateOf = async ({ id }, listed) => listed ?? `asked ${id}`;
  const jobs = ids.map((id) => ({ id }));
  expect(await observeByListing(jobs, { list, idOf: ({ id }) => id, stateOf })).toEqual(states);
  expect(list).toHaveBeenCalledTimes(lists);
});
