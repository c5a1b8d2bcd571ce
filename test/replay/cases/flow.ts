// Conditions, empty steps, a run's timeout, `maxActive`, and steps that wait for less than a whole run.
import { expect } from 'vitest';
import { until } from '../../harness/scenario.js';
import { captureRun } from '../capture.js';
import { eventsOf } from '../recordings.js';

const activitiesIn = ({ executions }) =>
  executions
    .flatMap((execution) => eventsOf(execution, 'activityTaskScheduled'))
    .map(({ activityType }) => activityType.name);
const statusesIn = ({ report }) => Object.values(report.steps).map(({ status }) => status);

export const FLOW = {
  'v1-conditions': {
    async record(s) {
      await s.worker();
      const run = await s.run({
        first: s.step(`echo '::output::{"rows": 1}'`),
        yes: s.step('true', { needs: 'first', if: '{{ steps.first.outputs.rows > 0 }}' }),
        no: s.step('true', { needs: 'first', if: '{{ steps.first.outputs.rows > 1 }}' }),
        broken: s.step('true', { needs: 'first', if: '{{ steps.first.outputs.absent }}' }),
        items: s.step('true', { forEach: [0, 1], if: '{{ item > vars.least | default(0) }}' }),
        done: { empty: true, needs: ['yes', 'no', 'items'], when: 'none_failed' },
      });
      return captureRun(s, run);
    },
    check(recording) {
      expect(statusesIn(recording)).toEqual(['succeeded', 'succeeded', 'skipped', 'failed', 'succeeded', 'succeeded']);
    },
  },
  'v1-run-timeout': {
    async record(s) {
      await s.worker();
      const steps = { job: s.step('await never'), items: s.step('await never', { forEach: ['a'] }) };
      return captureRun(s, await s.run(steps, { pipeline: { timeout: '8s' } }));
    },
    check(recording) {
      expect(recording.report.error.code).toBe('timeout');
      expect(activitiesIn(recording).filter((name) => name === 'sparkwrightStop')).toHaveLength(2);
    },
  },
  // The first step's wait begins after the second's job, and a cancel reaches them in that order.
  'v1-cancel-order': {
    async record(s) {
      await s.worker();
      const steps = { late: s.step('exit 1', { retries: 1, retryDelay: '1h' }), job: s.step('await never') };
      const run = await s.run(steps, { pipeline: { timeout: '1h' } });
      await s.stepWhere(run, ({ detail }) => detail?.includes('retrying'), 'late');
      await until('the wait to retry', async () => (await s.stored(run.id)).includes('wait to retry'));
      await s.started(2);
      await run.cancel();
      return captureRun(s, run);
    },
    check(recording) {
      expect(statusesIn(recording)).toEqual(['cancelled', 'cancelled']);
      expect(eventsOf(recording.executions[0], 'timerCanceled').length).toBeGreaterThanOrEqual(2);
    },
  },
  'v1-orders': {
    async record(s) {
      await s.worker();
      const run = await s.run({
        flaky: s.step('[ -e "$SHARED/mended" ]', { timeout: '1h' }),
        next: s.step('true', { needs: 'flaky' }),
        stuck: s.step('await never'),
        late: s.step('true', { needs: 'stuck' }),
      });
      await s.stepWhere(run, ({ status }) => status === 'failed', 'flaky');
      s.write('mended');
      const stamp = { by: 'oncall', reason: 'a test' };
      await run.retry('flaky', stamp);
      await run.mark('late', { as: 'skipped', ...stamp });
      await s.stepWhere(run, ({ status }) => status === 'succeeded', 'next');
      await run.cancel({ step: 'stuck', ...stamp });
      return captureRun(s, run);
    },
    check(recording) {
      expect(statusesIn(recording)).toEqual(['succeeded', 'succeeded', 'cancelled', 'skipped']);
      expect(recording.report.actions.map(({ type }) => type)).toEqual(['retry', 'mark', 'cancel']);
      expect(eventsOf(recording.executions[0], 'activityTaskFailed')).not.toEqual([]);
    },
  },
  'v1-max-active': {
    async record(s) {
      await s.worker();
      const pipeline = { timeout: '1h', schedule: { cron: '@daily', maxActive: 1 } };
      return captureRun(s, await s.runJob('true', {}, { pipeline }));
    },
    check(recording) {
      expect(activitiesIn(recording)).toEqual(expect.arrayContaining(['sparkwrightJoinRuns', 'sparkwrightLeaveRuns']));
    },
  },
  'v1-start-without-waiting': {
    async record(s) {
      await s.worker();
      s.write('child.yaml', { name: s.name, steps: { inner: s.step('true') } });
      const steps = {
        fire: { pipeline: { file: 'child.yaml', wait: false } },
        join: { needs: 'fire', waitFor: { pipeline: s.name, step: 'inner' } },
      };
      return captureRun(s, await s.run(steps, { date: '2024-03-01' }));
    },
    check(recording) {
      expect(statusesIn(recording)).toEqual(['succeeded', 'succeeded']);
      expect(activitiesIn(recording)).not.toContain('sparkwrightChildResult');
    },
  },
};
