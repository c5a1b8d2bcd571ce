import { describe } from 'vitest';
import { endless, exits, succeeds, test } from '../harness/engine/engine-scenario.js';
import { hookServer } from '../harness/operations.js';
import { until } from '../harness/scenario.js';

const ALL = { failure: 'ops', retry: 'ops', success: 'ops' };

async function withHook(s) {
  const hook = await hookServer(s);
  s.configure({ channels: { ops: { type: 'webhook', url: hook.url } } });
  await s.worker();
  return (count) => until(`${count} alerts`, () => hook.taken.length >= count && hook.taken);
}

describe.concurrent('an alert', () => {
  test('tells of a run that is late, and of one that is terminated or refused', async ({ s, expect }) => {
    const alerted = await withHook(s);
    const run = await s.runJob(endless, {}, { pipeline: { alerts: { ...ALL, late: 'ops', lateAfter: '3h' } } });
    await s.started();
    await s.skip('3h');
    expect(await alerted(1)).toMatchObject([
      { event: 'late', cause: 'it has not ended 3h after it was started; it is at job' },
    ]);
    await s.temporal.workflow.getHandle(run.id).terminate('by mistake');
    expect((await alerted(2))[1]).toMatchObject({ event: 'failure', cause: 'the run was terminated: by mistake' });
    const refused = await s.runJob(succeeds, {}, { pipeline: { alerts: { failure: 'ops', success: 'opps' } } });
    await expect(refused.result()).rejects.toThrow('unknown channel "opps"');
    expect((await alerted(3))[2].cause).toContain('unknown channel "opps"');
  });

  test('tells of ten retries at most, and of the failure after them', async ({ s, expect }) => {
    const alerted = await withHook(s);
    const run = await s.runJob(exits(1), { retries: 11, retryDelay: '0s' }, { pipeline: { alerts: ALL } });
    await run.result();
    const children = (await s.history(run.id)).flatMap(
      (event) => event.startChildWorkflowExecutionInitiatedEventAttributes?.workflowType.name ?? [],
    );
    expect(children.filter((type) => type === 'sparkwrightAlert')).toHaveLength(11);
    expect((await alerted(11)).map(({ event }) => event).sort()).toEqual(['failure', ...Array(10).fill('retry')]);
  });
});
