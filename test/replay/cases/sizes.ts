// Runs on both sides of each decision that a workflow takes from the size of a payload, one byte apart. If what is
// measured gains or loses a byte, one of a pair stops replaying. The numbers are those of version 1, and so not imported.
import { expect } from 'vitest';
import { captureRun } from '../capture.js';
import { activitiesOf, childrenOf, eventsOf, executionsOf, inputOf } from '../recordings.js';

const TASK_BYTES = 1_000_000;
/** With these, a batch has room for two items only while each reads at most 40 MiB / (2 * 201) - 10,000 bytes. */
const MOST_RETRIES = { retries: 100, disruptionRetries: 100 };
const ONE_ITEM_A_BATCH_BYTES = 94_336;
/** A hundred batches of this size are over 10 MiB. */
const TOO_MUCH_FOR_100_BYTES = 104_858;
const TRIES = 30;

const bytesOf = (values) => values.reduce((sum, value) => sum + Buffer.byteLength(JSON.stringify(value)), 0);
const runIn = (recording) => executionsOf(recording, 'sparkwrightPipeline')[0];
const batchIn = (recording) => executionsOf(recording, 'sparkwrightItems')[0];
const batchesIn = (recording) => childrenOf(runIn(recording), 'sparkwrightItems');
const tenJobsOf = (execution) => bytesOf(activitiesOf(execution, 'sparkwrightJob').slice(0, 10).map(inputOf));
const waitsOf = (execution) =>
  eventsOf(execution, 'timerStarted').filter(({ startToFireTimeout }) => startToFireTimeout === '0.001s').length;

/** In several arguments, because one has a limit. */
const padding = (bytes) =>
  Array.from({ length: 10 }, (_, index) => 'x'.repeat(Math.floor(bytes / 10) + (index ? 0 : bytes % 10)));
const padded = (bytes, fields, application = 'ends.sh') => ({
  spark: { application, args: padding(bytes) },
  ...fields,
});

/** What an item reads: the request that listed the items, without the list. */
function itemBytesIn(recording) {
  const request = inputOf(activitiesOf(runIn(recording), 'sparkwrightExpand')[0]);
  return bytesOf([{ ...request, attempt: undefined, step: { ...request.step, forEach: undefined } }]);
}

/** Whether the activities of this type ended in the order of their start, and one workflow task saw them all end. */
function endedTogether(execution, type) {
  const { events } = execution.history;
  const places = events
    .filter((event) => event.activityTaskScheduledEventAttributes?.activityType.name === type)
    .map(({ eventId }) =>
      events.findIndex((end) => end.activityTaskCompletedEventAttributes?.scheduledEventId === eventId),
    );
  const between = events.slice(places[0], places.at(-1));
  return between.length > 0 && !between.some((event) => event.workflowTaskStartedEventAttributes);
}

/**
 * The two cases of a boundary. `begin` starts a run with so many bytes of padding, and `measure` reads from its
 * histories what the workflow counted, or nothing if the run did not come to the decision. `outcome` must be `under`
 * one byte before `limit`, and `at` from there on.
 */
function boundary(name, { limit, guess, begin, measure, outcome, under, at }) {
  const side = (bytes, expected) => ({
    async record(s) {
      s.write('ends.sh', 'true');
      s.write('stays.sh', 'await never');
      await s.worker();
      for (let tries = 0, pad = guess; tries < TRIES; tries++) {
        s.write('ledger', '', 0o666);
        const recording = await captureRun(s, await begin(s, pad));
        const measured = measure(recording);
        if (measured === bytes) return recording;
        if (measured) pad += bytes - measured;
      }
      throw new Error(`no run came to ${bytes} bytes`);
    },
    check: (recording) => expect([measure(recording), outcome(recording)]).toEqual([bytes, expected]),
  });
  return { [`v1-${name}-under`]: side(limit - 1, under), [`v1-${name}-at`]: side(limit, at) };
}

const taskBudget = (name, { outcome = (recording) => waitsOf(runIn(recording)), ...rest }) =>
  boundary(`task-budget-${name}`, { limit: TASK_BYTES, under: 0, at: 1, outcome, ...rest });

export const SIZES = {
  ...taskBudget('steps', {
    guess: 90_000,
    begin: (s, pad) =>
      s.run(Object.fromEntries([...'abcdefghijk'].map((name) => [name, padded(name === 'a' ? pad : 99_000)]))),
    measure: (recording) => tenJobsOf(runIn(recording)),
  }),
  ...taskBudget('items', {
    guess: 1,
    begin: (s, pad) => s.run({ each: padded(99_000, { forEach: ['x'.repeat(pad), ...'bcdefghijk'] }) }),
    measure: (recording) => tenJobsOf(batchIn(recording)),
    outcome: (recording) => waitsOf(batchIn(recording)),
  }),
  // Both steps' requests count, and then the input of the first one's workflow.
  ...taskBudget('forever', {
    guess: 1,
    async begin(s, pad) {
      const step = (bytes) => padded(bytes, { forever: true }, 'stays.sh');
      const run = await s.run({ a: step(490_000), b: step(pad) });
      await s.started(2);
      await run.cancel();
      return run;
    },
    measure(recording) {
      const [a, b] = childrenOf(runIn(recording), 'sparkwrightForever').map(inputOf);
      return bytesOf([a.request, b.request, a]);
    },
  }),
  ...taskBudget('batches', {
    guess: 990_000,
    begin: (s, pad) => s.run({ a: padded(pad, { forEach: [1] }), b: padded(0, { forEach: [1] }) }),
    measure: (recording) =>
      endedTogether(runIn(recording), 'sparkwrightExpand') && bytesOf([inputOf(batchesIn(recording)[0])]),
  }),
  ...taskBudget('pipelines', {
    guess: 990_000,
    begin(s, pad) {
      s.write('large.yaml', { name: 'large', steps: { job: padded(pad) } });
      s.write('small.yaml', { name: 'small', steps: { job: padded(0) } });
      return s.client.start(s.pipeline({ a: { pipeline: 'large.yaml' }, b: { pipeline: 'small.yaml' } }));
    },
    measure: (recording) =>
      endedTogether(runIn(recording), 'sparkwrightChildParams') &&
      bytesOf([inputOf(childrenOf(runIn(recording), 'sparkwrightPipeline')[0])]),
  }),
  ...boundary('batch-size', {
    limit: ONE_ITEM_A_BATCH_BYTES,
    guess: 90_000,
    begin: (s, pad) => s.run({ each: padded(pad, { forEach: [1, 2], ...MOST_RETRIES }) }),
    measure: itemBytesIn,
    outcome: (recording) => batchesIn(recording).map((batch) => inputOf(batch).items.length),
    under: [2],
    at: [1, 1],
  }),
  ...boundary('all-batches', {
    limit: TOO_MUCH_FOR_100_BYTES,
    guess: 100_000,
    async begin(s, pad) {
      const forEach = [...Array(100).keys()];
      const run = await s.run({ job: padded(pad, { forEach, ...MOST_RETRIES }, 'stays.sh') });
      const { status } = await s.stepWhere(run, (step) => step.status === 'failed' || s.ledger.length);
      if (status !== 'failed') await run.cancel();
      return run;
    },
    measure: itemBytesIn,
    outcome: (recording) => ({
      batches: batchesIn(recording).length,
      refusals: activitiesOf(runIn(recording), 'sparkwrightRefuse').length,
    }),
    under: { batches: 1, refusals: 0 },
    at: { batches: 0, refusals: 1 },
  }),
};
