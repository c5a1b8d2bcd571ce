// Each shipped contract test fails on a back end that has the fault which it is there to find.
import { describe, expect } from 'vitest';
import { BUILT_IN_TYPES } from '../../src/backends/targets/built-in.js';
import { contractTests } from '../../src/testing.js';
import { setUpOf } from '../contract/backend.js';
import { testOn } from '../harness/scenario.js';

const LOCAL = BUILT_IN_TYPES.find(({ type }) => type === 'spark-submit');
const TESTS = [
  ...contractTests({ fence: 'claim', settlesRaces: true }),
  ...contractTests({ fence: 'intend', cannotVanish: true, hasEvents: true }),
];
const test = testOn();

/** The second submit of a key starts the job anew, under another. */
function startsTwice(sound, s) {
  s.submitted ??= new Set();
  return {
    async submit(job, context) {
      const isRepeat = s.submitted.has(job.key);
      s.submitted.add(job.key);
      const handle = await sound.submit(job, context);
      if (!isRepeat || s.has('twice')) return handle;
      s.write('twice');
      await sound.submit({ ...job, key: `${job.key}-b` }, context);
      await s.started(2);
      return handle;
    },
  };
}

const changesStates = (change) => (sound) => ({ observe: async (...args) => change(await sound.observe(...args)) });
const ignores = (call) => () => ({ [call]: async () => undefined });

/** The start of a test's name, the fault, and what the failure must say. */
const FAULTS = [
  ['a second submit', 'starts the job again', startsTwice, 'started 2 times, and not 1'],
  ['another worker adopts', 'starts the job again', startsTwice, 'started 2 times, and not 1'],
  ['two submits at once', 'starts the job again', startsTwice, 'started 2 times, and not 1'],
  ['a job that vanished', 'starts the job again', startsTwice, 'started 2 times, and not 1'],
  ['a release can be repeated', 'starts the job again', startsTwice, 'started 2 times, and not 1'],
  ['a submit that comes after a cancel', 'makes no claim', ignores('cancel'), 'should be missing'],
  ['a submit that comes after a release', 'makes no claim', ignores('release'), 'should be missing'],
  [
    'after a cancel that found no job',
    'never calls intend',
    () => ({ ...ignores('cancel')(), ...ignores('release')() }),
    'submit must call intend',
  ],
  [
    'a submit that is overtaken',
    "swallows intend's error",
    (sound) => ({
      async submit(job, context) {
        await context.intend({}).catch(() => undefined);
        return sound.submit(job, { ...context, signal: new AbortController().signal });
      },
    }),
    "pass intend's error on",
  ],
  ['a recorded job', 'ignores what was intended', () => ({}), 'should be missing'],
  ['one poll', 'mixes up the order', changesStates((states) => states.reverse()), 'deep-equal'],
  [
    'one poll',
    'takes a failure for a success',
    changesStates((states) => states.map((state) => (state.kind === 'failed' ? { kind: 'succeeded' } : state))),
    'a job that exits with 7 has failed',
  ],
  [
    'a cancel by the key alone',
    'only says that the job ended',
    (sound, s) => ({
      cancel: async () => s.write('cancelled'),
      observe: async (...args) =>
        s.has('cancelled') ? [{ kind: 'failed', cause: 'stopped' }] : sound.observe(...args),
    }),
    'it still runs',
  ],
  [
    'another worker resumes a log',
    'ignores the cursor',
    (sound) => ({ logs: (job, { ended }, signal) => sound.logs(job, { ended }, signal) }),
    'deep-equal',
  ],
  [
    "list has this deployment's job",
    'loses part of the owner',
    (sound) => ({
      list: async (signal) =>
        (await sound.list(signal)).map((job) => ({ ...job, owner: { ...job.owner, runId: 'x' } })),
    }),
    'deep-equal',
  ],
  ["list has this deployment's job", 'releases nothing', ignores('release'), 'list gave a job that was released'],
  ['it offers no events', 'has events', () => ({}), 'the back end has events'],
  [
    'an event tells',
    'never wakes its listener',
    (sound, s, place) => {
      // Only the wait that is bound to fail is cut short.
      Object.defineProperty(place, 'timeoutMs', { get: () => (s.has('go') ? 1000 : 120_000) });
      return { events: (_wake, signal) => sound.events(() => undefined, signal) };
    },
    "in vain for an event at the job's end",
  ],
];

function runOn(s, start, fault, limits?) {
  const usual = setUpOf(s);
  const place = { ...usual.place, ...limits };
  async function open(...args) {
    const sound = await LOCAL.open(...args);
    const broken = fault(sound, s, place);
    return new Proxy(sound, {
      get: (_, name) => broken[name] ?? (typeof sound[name] === 'function' ? sound[name].bind(sound) : sound[name]),
    });
  }
  const setUp = { ...usual.setUp, backends: [{ ...LOCAL, open }], forgotten: () => ({ version: 1 }) };
  return TESTS.find(({ name }) => name.startsWith(start)).run(setUp, place);
}

describe.concurrent('a contract test fails', () => {
  for (const [start, what, fault, says] of FAULTS) {
    test(`"${start} ...", on a back end that ${what}`, async ({ s, expect }) => {
      await expect(runOn(s, start, fault)).rejects.toThrow(new RegExp(`${says}[^]*\n\nWhy it matters: \\w`));
    });
  }

  test("with a call's last error, if it never stops throwing", async ({ s, expect }) => {
    const fault = () => ({ site: () => Promise.reject(new Error('no route')) });
    await expect(runOn(s, 'a second submit', fault, { timeoutMs: 300 })).rejects.toThrow(
      'waited 0.3 s in vain for site to succeed; it last threw: no route',
    );
  });

  test('and each has a fault here', () => {
    expect(TESTS.filter(({ name }) => !FAULTS.some(([start]) => name.startsWith(start)))).toEqual([]);
  });
});
