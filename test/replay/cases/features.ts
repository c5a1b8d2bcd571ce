// Ways to run a step, and to begin a run, that take paths of their own through the workflows.
import { expect } from 'vitest';
import { dataprocTarget } from '../../harness/dataproc/targets.js';
import { datedPipeline, describeOf } from '../../harness/operations.js';
import { ROOT } from '../../harness/process.js';
import { until } from '../../harness/scenario.js';
import { captureRun, familyOf } from '../capture.js';
import { activitiesOf, childrenOf, endOf, executionsOf, inputOf } from '../recordings.js';

const runsIn = (recording) => executionsOf(recording, 'sparkwrightPipeline');
const jobsOf = (execution) => activitiesOf(execution, 'sparkwrightJob').map((job) => inputOf(job).attempt.step);
const tearDownsIn = (recording, type) =>
  executionsOf(recording, type).flatMap((execution) => activitiesOf(execution, 'sparkwrightTearDown')).length;

function startOwnWorkflow(s, ...scripts) {
  s.spawn([`${ROOT}test/replay/own-worker.js`]);
  const args = scripts.map((script) => ({
    spark: { application: s.path(s.step(script).spark.application) },
    retries: 1,
    retryDelay: '100ms',
  }));
  return s.temporal.workflow.start('withFallback', { workflowId: s.name, taskQueue: s.name, args });
}

async function onOwnCluster(s) {
  s.configure({ target: { cluster: undefined, clusterConfig: { workerConfig: { numInstances: 2 } } } });
  await s.worker();
  const run = await s.run({ first: s.step('true'), each: s.step('await go', { needs: 'first', forEach: [1, 2] }) });
  await s.started(3);
  return run;
}

export const FEATURES = {
  'v1-run-step': {
    isOwnWorkflow: true,
    async record(s) {
      await startOwnWorkflow(s, 'exit 3', `echo '::output::{"rows": 2}'`);
      return { executions: await familyOf(s, s.name) };
    },
    check: ({ executions: [own] }) =>
      expect([jobsOf(own), endOf(own)]).toEqual([['first', 'first', 'second'], 'COMPLETED']),
  },
  'v1-run-step-cancelled': {
    isOwnWorkflow: true,
    async record(s) {
      const handle = await startOwnWorkflow(s, 'await never');
      await s.started();
      await handle.cancel();
      return { executions: await familyOf(s, s.name) };
    },
    check: ({ executions: [own] }) =>
      expect([activitiesOf(own, 'sparkwrightStop').length, endOf(own)]).toEqual([1, 'CANCELED']),
  },
  'v1-rerun': {
    async record(s) {
      await s.worker();
      const run = await s.run({
        kept: s.step(`echo '::output::{"n": 1}'`),
        each: s.step('[ $1 = a ] || [ -e "$SHARED/mended" ]', {
          needs: 'kept',
          forEach: ['a', 'b'],
          spark: { args: ['{{ item }}'] },
        }),
        last: s.step('true', { needs: ['kept', 'each'], spark: { args: ['{{ steps.kept.outputs.n }}'] } }),
      });
      const failed = await familyOf(s, run.id);
      s.write('mended');
      const { report, executions } = await captureRun(s, await run.rerun());
      return { report, executions: [...failed, ...executions] };
    },
    check(recording) {
      expect(runsIn(recording).map((run) => [jobsOf(run), endOf(run)])).toEqual([
        [['kept'], 'FAILED'],
        [['last'], 'COMPLETED'],
      ]);
      expect(jobsOf(executionsOf(recording, 'sparkwrightItems')[1])).toEqual(['each[1]']);
    },
  },
  'v1-second-batch': {
    async record(s) {
      await s.worker();
      // With so many attempts, a batch's events leave room for nine items.
      const each = s.step('true', { forEach: [...Array(10).keys()], retries: 100, disruptionRetries: 100 });
      return captureRun(s, await s.run({ each, after: s.step('true', { needs: 'each' }) }));
    },
    check(recording) {
      const batches = childrenOf(runsIn(recording)[0], 'sparkwrightItems');
      expect([batches.map((batch) => inputOf(batch).items.length), recording.report.status]).toEqual([
        [9, 1],
        'succeeded',
      ]);
    },
  },
  'v1-wait-for-previous': {
    async record(s) {
      const schedule = { cron: '@daily', start: '2024-03-01', end: '2024-03-02', catchup: true, waitForPrevious: true };
      await s.worker();
      await s.client.schedules.apply(datedPipeline(s, { schedule }, '[ -e "$SHARED/mended" ]'));
      const [first, second] = ['01', '02'].map((day) => s.client.get(`${s.name}@2024-03-${day}T00:00:00Z`));
      await until('the second run', () => describeOf(s, second.id));
      await until('it to wait', async () => (await second.status()).detail?.includes('needs a rerun'));
      const failed = await familyOf(s, first.id);
      s.write('mended');
      const mended = await familyOf(s, (await first.rerun()).id);
      const { report, executions } = await captureRun(s, second);
      const firings = [];
      const query = `TaskQueue = '${s.name}' AND WorkflowType = 'sparkwrightScheduled'`;
      for await (const { workflowId, runId } of s.temporal.workflow.list({ query }))
        firings.push(...(await familyOf(s, workflowId, runId)));
      return { report, executions: [...failed, ...mended, ...executions, ...firings] };
    },
    check(recording) {
      const waits = (run) => activitiesOf(run, 'sparkwrightAwaitPrevious').length;
      expect(runsIn(recording).map((run) => [waits(run), endOf(run)])).toEqual([
        [1, 'FAILED'],
        [0, 'COMPLETED'],
        [1, 'COMPLETED'],
      ]);
    },
  },
  'v1-attach': {
    target: dataprocTarget,
    async record(s) {
      await s.worker();
      const other = await s.run({
        good: s.step('await go'),
        left: s.step('await never'),
        stopped: s.step('await never'),
      });
      await s.started(3);
      const { good, left, stopped } = (await other.status()).steps;
      const run = await s.run({
        good: { attach: good.jobId },
        left: { attach: left.jobId },
        stopped: { attach: { id: stopped.jobId, stop: true } },
      });
      for (const name of ['good', 'left', 'stopped']) await s.stepWhere(run, ({ links }) => links, name);
      s.write('go');
      await s.stepWhere(run, ({ status }) => status === 'succeeded', 'good');
      await run.cancel();
      return captureRun(s, run);
    },
    check(recording) {
      const [run] = runsIn(recording);
      expect(activitiesOf(run, 'sparkwrightLocate').filter((locate) => inputOf(locate).attach)).toHaveLength(3);
      expect([recording.report.steps.good.status, activitiesOf(run, 'sparkwrightStop').length]).toEqual([
        'succeeded',
        2,
      ]);
    },
  },
  'v1-tear-down': {
    target: dataprocTarget,
    async record(s) {
      const run = await onOwnCluster(s);
      s.write('go');
      return captureRun(s, run);
    },
    check: (recording) =>
      expect([tearDownsIn(recording, 'sparkwrightPipeline'), recording.report.status]).toEqual([1, 'succeeded']),
  },
  'v1-tear-down-by-guard': {
    target: dataprocTarget,
    async record(s) {
      const run = await onOwnCluster(s);
      await s.temporal.workflow.getHandle(run.id).terminate();
      return captureRun(s, run);
    },
    check: (recording) =>
      expect([tearDownsIn(recording, 'sparkwrightGuard'), endOf(runsIn(recording)[0])]).toEqual([1, 'TERMINATED']),
  },
};
