import proto from '@temporalio/proto';
import { expect } from 'vitest';
import { closed } from '../../harness/operations.js';
import { testOn } from '../../harness/scenario.js';
import { fixture, RELEASES } from '../releases.js';

testOn().for(RELEASES)(
  'a schedule of %s is listed, runs as it was applied, and can be changed',
  async (release, { s }) => {
    const { name, schedule } = fixture(release, 'schedule');
    schedule.action.startWorkflow.taskQueue.name = s.name;
    await s.temporal.workflowService.createSchedule({
      namespace: 'default',
      scheduleId: name,
      requestId: s.name,
      schedule: proto.temporal.api.schedule.v1.Schedule.fromObject(schedule),
    });
    s.cleanUps.push(() => s.temporal.schedule.getHandle(name).delete());
    const { schedules } = s.client;
    const summary = { name, cron: '30 2 29 2 *', timezone: 'Europe/Paris', paused: true };
    await expect.poll(async () => (await schedules.list()).find((one) => one.name === name)).toMatchObject(summary);

    await s.worker();
    const { runId } = await schedules.trigger(name);
    await closed(s, runId);
    const report = await s.client.get(runId).status();
    expect(report).toMatchObject({ pipeline: name, status: 'succeeded' });
    // The job's script and its parameter are nowhere but in the schedule.
    expect(s.lines('log')).toEqual([expect.stringMatching(/^south \d{4}-\d\d-\d\d$/)]);
    await expect.poll(() => s.client.list({ pipeline: name, tag: 'gold' })).toMatchObject([{ id: runId }]);

    expect(await schedules.resume(name)).toMatchObject({
      paused: false,
      next: expect.stringMatching(/-02-29T01:30:00/),
    });
    await schedules.pause(name);
    const changed = s.pipeline({ job: s.step('true') }, { name, schedule: '0 0 29 2 *' });
    expect(await schedules.apply(changed)).toMatchObject([{ name, action: 'updated', paused: true }]);
  },
);
