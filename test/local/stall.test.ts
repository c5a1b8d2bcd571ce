import { testOn } from '../harness/scenario.js';

testOn()("a worker outlives a stall in workflow code that is longer than the SDK's 5 s", async ({ s, expect }) => {
  s.useClock();
  const worker = await s.worker();
  const run = await s.runJob('await go');
  await s.started();
  await s.temporal.workflow.getHandle(run.id).signal('stall', 6000);
  s.write('go');
  const end = await Promise.race([run.result(), worker.done]);
  expect(end).toMatchObject({ status: 'succeeded' });
  expect((await s.history(run.id)).filter((event) => event.workflowTaskFailedEventAttributes)).toEqual([]);
});
