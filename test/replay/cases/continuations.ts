// Workflows that continue as new, for each reason that they have.
import { expect } from 'vitest';
import { datedPipeline, describeOf, lengthenHistory, ownServer } from '../../harness/operations.js';
import { until } from '../../harness/scenario.js';
import { captureRun, familyOf, runIdOf } from '../capture.js';
import { activitiesOf, endOf, eventsOf, executionsOf, inputOf, startOf } from '../recordings.js';

const suggestAfter = (s, events) => ownServer(s, { 'limit.historyCount.suggestContinueAsNew': events });
const continued = (s, id, runId) => until(`${id} to continue`, async () => (await runIdOf(s, id)) !== runId);

/** Checks that the recording has one whole chain of this type, and gives its executions. */
function chainIn(recording, type, { isSuggested }) {
  const chain = executionsOf(recording, type);
  expect(chain.length).toBeGreaterThan(1);
  expect(chain.map((execution) => startOf(execution).continuedExecutionRunId)).toEqual([
    undefined,
    ...chain.slice(0, -1).map((execution) => startOf(execution).originalExecutionRunId),
  ]);
  expect(endOf(chain.at(-1))).not.toBe('CONTINUED_AS_NEW');
  expect(eventsOf(chain[0], 'workflowTaskStarted').some((task) => task.suggestContinueAsNew)).toBe(isSuggested);
  return chain;
}

async function restarting(s, restarts) {
  await s.worker();
  const script = `[ $(wc -l <"$SHARED/ledger") -le ${restarts} ] || await never; exit 1`;
  const run = await s.runJob(script, { forever: true, retryDelay: '0s' });
  for (let count = 1; count <= restarts + 1; count++) await s.started(count);
  await run.cancel();
  return captureRun(s, run);
}

/** A guard looks at its history's length only when it wakes, which a cancel by hand brings about. */
async function wokenGuard(s, rounds) {
  await s.worker();
  const run = await s.runJob('await never');
  await s.started();
  const guard = await s.guardOf(run.id);
  const first = await runIdOf(s, guard.workflowId);
  await lengthenHistory(guard, rounds);
  await guard.cancel();
  await continued(s, guard.workflowId, first);
  await s.temporal.workflow.getHandle(run.id).terminate();
  return captureRun(s, run);
}

function checkGuard(recording, reason) {
  const last = chainIn(recording, 'sparkwrightGuard', reason).at(-1);
  expect([activitiesOf(last, 'sparkwrightStop').length, endOf(last)]).toEqual([1, 'COMPLETED']);
}

async function busyPool(s, rounds) {
  s.configure({ pools: { db: 1 } });
  await s.worker();
  const run = await s.run({ a: s.step('await go', { pool: 'db' }), b: s.step('await go', { pool: 'db' }) });
  await s.started();
  const pool = s.temporal.workflow.getHandle(`sparkwright/pool/${s.name}/db`);
  const joins = async () =>
    (await s.history(pool.workflowId)).filter((e) => e.workflowExecutionSignaledEventAttributes);
  await until('both steps to join', async () => (await joins()).length === 2);
  const first = await runIdOf(s, pool.workflowId);
  await lengthenHistory(pool, rounds);
  await continued(s, pool.workflowId, first);
  s.write('go');
  const { report, executions } = await captureRun(s, run);
  return { report, executions: [...executions, ...(await familyOf(s, pool.workflowId, first))] };
}

function checkPool(recording, reason) {
  const [, ...later] = chainIn(recording, 'sparkwrightPool', reason);
  expect(inputOf(startOf(later[0]))).toMatchObject({ holding: [{}], waiting: [{}] });
  expect(later.flatMap((execution) => eventsOf(execution, 'signalExternalWorkflowExecutionInitiated'))).toHaveLength(1);
}

export const CONTINUATIONS = {
  'v1-forever-continued-after-50': {
    record: (s) => restarting(s, 51),
    check(recording) {
      const chain = chainIn(recording, 'sparkwrightForever', { isSuggested: false });
      expect(chain.map((execution) => activitiesOf(execution, 'sparkwrightJob').length)).toEqual([50, 2]);
    },
  },
  'v1-forever-continued-as-suggested': {
    record: (s) => suggestAfter(s, 40).then(() => restarting(s, 5)),
    check: (recording) => chainIn(recording, 'sparkwrightForever', { isSuggested: true }),
  },
  'v1-guard-continued-when-long': {
    record: (s) => wokenGuard(s, 5),
    check: (recording) => checkGuard(recording, { isSuggested: false }),
  },
  'v1-guard-continued-as-suggested': {
    record: (s) => suggestAfter(s, 50).then(() => wokenGuard(s, 1)),
    check: (recording) => checkGuard(recording, { isSuggested: true }),
  },
  'v1-pool-continued-when-long': {
    record: (s) => busyPool(s, 5),
    check: (recording) => checkPool(recording, { isSuggested: false }),
  },
  'v1-pool-continued-as-suggested': {
    record: (s) => suggestAfter(s, 50).then(() => busyPool(s, 1)),
    check: (recording) => checkPool(recording, { isSuggested: true }),
  },
  'v1-backfill-continued': {
    async record(s) {
      await suggestAfter(s, 30);
      await s.worker();
      // The first date's run outlasts an execution.
      const file = datedPipeline(s, {}, '[ $1 != 2024-03-01 ] || await go');
      const { id } = await s.client.backfill(file, { from: '2024-03-01', to: '2024-03-07', maxActive: 2 });
      const first = (await s.history(id))[0].workflowExecutionStartedEventAttributes.firstExecutionRunId;
      await continued(s, id, first);
      s.write('go');
      return { executions: await familyOf(s, id, first) };
    },
    check(recording) {
      const chain = chainIn(recording, 'sparkwrightBackfill', { isSuggested: true });
      expect(inputOf(startOf(chain[1])).progress.active).toContain(Date.parse('2024-03-01'));
      expect(endOf(chain.at(-1))).toBe('COMPLETED');
    },
  },
  'v1-date-book-continued': {
    async record(s) {
      await s.worker();
      const id = `sparkwright/dates/${s.name}/2024`;
      await (await s.client.backfill(datedPipeline(s), { from: '2024-01-01', to: '2024-01-01' })).result();
      const { runId: first } = await until('the record of dates', () => describeOf(s, id));
      // As the guards of more runs would, each in a workflow task of its own.
      for (let day = 2; day <= 102; day++) {
        const entry = { date: Date.UTC(2024, 0, day) / 1000, outcome: day % 40 ? 'succeeded' : 'failed' };
        await s.temporal.workflow.getHandle(id).signal('record', entry);
        await until('its task', async () => (await s.history(id)).at(-1).workflowTaskCompletedEventAttributes);
      }
      return { executions: await familyOf(s, id, first) };
    },
    check(recording) {
      const chain = chainIn(recording, 'sparkwrightDateBook', { isSuggested: false });
      expect(chain.map((execution) => eventsOf(execution, 'workflowExecutionSignaled').length)).toEqual([100, 2]);
    },
  },
};
