// Runs that take the new side of a `patched()`, by the patch's name. One that takes a skipped clock does not replay.
import { rmSync } from 'node:fs';
import { expect } from 'vitest';
import { childIdOf } from '../../harness/operations.js';
import { until } from '../../harness/scenario.js';
import { captureRun, familyOf } from '../capture.js';
import { eventsOf } from '../recordings.js';

const RECORDINGS = {
  async abandon(s) {
    s.configure({ pools: { db: 3 }, targets: { old: { ...s.target.definition(s), env: { SHARED: s.dir } } } });
    const worker = await s.worker();
    const lost = () => s.step('await never', { pool: 'db', target: 'old' });
    const run = await s.run({ first: lost(), second: lost() });
    await s.started(2);
    await worker.stop('SIGTERM');
    s.configure({ pools: { db: 3 } });
    await s.worker();
    await until('the first to be abandoned', () => run.abandon('first', { by: 'oncall' }).catch(() => undefined));
    await until('the run to take note', async () => (await s.stored(run.id)).includes('"id":"abandon"'));
    await s.temporal.workflow.getHandle(run.id).terminate();
    await run.abandon('second', { by: 'oncall' });
    return captureRun(s, run);
  },
  async 'abandon-signal'(s) {
    const settings = { pools: { db: 1 }, unreachableTimeout: '1s' };
    s.configure({ ...settings, targets: { old: { ...s.target.definition(s), env: { SHARED: s.dir } } } });
    const worker = await s.worker();
    const next = s.step('true', { pool: 'db', target: 'main', needs: 'job', when: 'all_done' });
    const run = await s.run({ job: s.step('await never', { pool: 'db', target: 'old' }), next });
    await s.started();
    await worker.stop('SIGTERM');
    s.configure(settings);
    await s.worker();
    await s.stepWhere(run, ({ heldBy }) => heldBy, 'next');
    await run.abandon('job', { by: 'oncall' });
    return captureRun(s, run);
  },
  async 'revive-pool'(s) {
    s.configure({ pools: { db: 1 } });
    await s.worker();
    const poolId = `sparkwright/pool/${s.name}/db`;
    await s.runJob('await go', { pool: 'db' });
    await s.started();
    await s.temporal.workflow.getHandle(poolId).terminate();
    const next = await s.runJob('true', { pool: 'db' });
    await s.stepWhere(next, ({ heldBy }) => heldBy);
    s.write('go', '');
    await next.result();
    return { executions: await familyOf(s, poolId) };
  },
  async 'cancel-conclusion'(s) {
    await s.worker();
    const run = await s.run({ first: s.step('true'), held: s.step('await never', { needs: 'first' }) });
    await s.started(2);
    await run.cancel();
    return captureRun(s, run);
  },
  async 'run-summary'(s) {
    await s.worker();
    return captureRun(s, await s.run({ first: s.step('false'), held: s.step('true', { needs: 'first' }) }));
  },
  async 'record-missing-child'(s) {
    await s.worker();
    const pipeline = { name: 'test', steps: { inner: { pipeline: { file: 'inner.yaml' } } } };
    const context = { runId: s.name, logicalDate: '2024-03-01T00:00:00.000Z', params: {} };
    const args = [{ version: 1, pipeline, context, files: {}, contents: {} }];
    await s.temporal.workflow.start('sparkwrightPipeline', { workflowId: s.name, taskQueue: s.name, args });
    return captureRun(s, s.client.get(s.name));
  },
  async 'locate-unknown'(s) {
    await s.worker();
    s.configure({ targets: { other: s.target.definition(s) } });
    await s.worker();
    // Either worker may get the workflow, and only the one that lacks the target takes the patch.
    return until('a run on the old worker', async () => {
      const recording = await captureRun(s, await s.runJob('true', { target: 'other', forEach: ['a', 'b'] }));
      expect(recording.report.status).toBe('succeeded');
      return patchesIn(recording).length > 0 && recording;
    });
  },
  async 'masked-outputs'(s) {
    s.configure({ secrets: { user: { file: s.write('user', 'etl') } } });
    await s.worker();
    const run = await s.run({
      first: s.step(`echo '::output::{"path": "/user/etl"}'`, { env: { NAME: { secret: 'user' } } }),
      next: s.step('true', { needs: 'first', spark: { args: ['{{ steps.first.outputs.path }}'] } }),
    });
    return captureRun(s, run);
  },
  async 'salvage-batch'(s) {
    await s.worker();
    const each = { forEach: ['a', 'b'], maxParallel: 1, spark: { args: ['{{ item }}'] } };
    const run = await s.runJob('[ $1 = a ] || await never', each);
    await s.started(2);
    const batch = await until('the batch', () => childIdOf(s, run, 'sparkwrightItems'));
    await s.temporal.workflow.getHandle(batch).terminate();
    // With no report, because reading this one takes a server, for the batch's history.
    return { executions: await familyOf(s, run.id) };
  },
  async 'record-salvaged'(s) {
    s.fault('release.before', 'hold');
    await s.worker({ faulty: true });
    const run = await s.runJob('true', { forEach: ['a'] });
    await s.reached('release.before');
    await s.temporal.workflow.getHandle(await childIdOf(s, run, 'sparkwrightItems')).terminate();
    rmSync(s.path('faults/release.before'));
    return { executions: await familyOf(s, run.id) };
  },
  async 'stop-if-refused'(s) {
    await s.worker();
    const options = { from: '2020-01-01', to: '2020-12-31', target: 'absent' };
    const backfill = await s.client.backfill(s.pipeline({ job: s.step('true') }), options);
    return { executions: await familyOf(s, backfill.id) };
  },
};

const patchesIn = ({ executions }) =>
  executions
    .flatMap((execution) => eventsOf(execution, 'markerRecorded'))
    .filter(({ markerName }) => markerName === 'core_patch')
    .flatMap(({ details }) => Object.values(details).map(({ payloads }) => atob(payloads[0].data)));

export const PATCHES = Object.fromEntries(
  Object.entries(RECORDINGS).map(([patch, record]) => [
    `v1-${patch}`,
    { record, check: (recording) => expect(patchesIn(recording).join()).toContain(patch) },
  ]),
);
