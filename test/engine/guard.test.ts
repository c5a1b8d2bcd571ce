// G3: the guard stops what a run leaves, and nothing else.
import { describe } from 'vitest';
import { endless, succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';

describe.concurrent('the guard', () => {
  test('stops the jobs of a run that was terminated, and leaves those of another', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless);
    const left = await s.started();
    await s.runJob(endless);
    const bystander = await s.started(2);
    await s.temporal.workflow.getHandle(run.id).terminate();
    expect(await (await s.guardOf(run.id)).result()).toEqual({ cleaned: [left], left: [] });
    expect(await s.target.existing(s)).toEqual([bystander]);
  });

  test('that is cancelled while its run is live stops nothing, and waits for its next look', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(waitsFor('go'));
    await s.started();
    const guard = await s.guardOf(run.id);
    await expect.poll(() => s.timers(guard.workflowId)).toHaveLength(1);
    await guard.cancel();
    await expect.poll(() => s.timers(guard.workflowId)).toHaveLength(2);
    s.open('go');
    expect((await run.result()).status).toBe('succeeded');
  });

  test('of a run that was reset keeps the jobs from before its point, and stops those after it at its next look', async ({
    s,
    expect,
  }) => {
    await s.worker();
    const after = s.step((job) => (s.ledger.length === 3 ? job.until('never') : 0), { needs: ['gate'] });
    const run = await s.run({ before: s.step(waitsFor('go')), gate: s.step(waitsFor('open')), after });
    await s.started(2);
    s.open('open');
    const stranded = await s.started(3);
    const { runId } = await s.temporal.workflow.getHandle(run.id).describe();
    const lastJob = (await s.history(run.id)).findLast(
      (event) => event.activityTaskScheduledEventAttributes?.activityType.name === 'sparkwrightJob',
    );
    await s.temporal.workflowService.resetWorkflowExecution({
      namespace: 'default',
      workflowExecution: { workflowId: run.id, runId },
      workflowTaskFinishEventId: lastJob.activityTaskScheduledEventAttributes.workflowTaskCompletedEventId,
      requestId: s.name,
    });
    s.open('go');
    expect((await run.result()).status).toBe('succeeded');
    expect(await s.target.running(s)).toEqual([stranded]);
    await s.skip('15m');
    await s.nothingLeft();
    expect(s.ledger.map((key) => key.split('-')[2]).sort()).toEqual(['after', 'after', 'before', 'gate']);
  });

  test('releases a job that its run could not', async ({ s, expect }) => {
    s.fault('release.before', 'fail');
    await s.worker();
    const run = await s.runJob(succeeds);
    await s.reached('release.before');
    await s.skip('10s');
    expect((await run.result()).status).toBe('succeeded');
    s.remove('faults/release.before');
    expect(await (await s.guardOf(run.id)).result()).toEqual({ cleaned: s.ledger, left: [] });
    expect(await s.target.existing(s)).toEqual([]);
  });
});
