import { exits, succeeds, test, waitsFor } from '../harness/engine/engine-scenario.js';

test('a run whose history has what only a later version knows says so, and is not rerun', async ({ s, expect }) => {
  s.isReadBack = false;
  await s.worker();
  const run = await s.run({ first: s.step(waitsFor('go')), second: s.step(exits(1), { needs: 'first' }) });
  await s.started();
  await s.temporal.workflow.getHandle(run.id).signal('sparkwrightLater');
  s.open('go');
  const words = "does not understand all of the run's history (the signal sparkwrightLater)";
  expect((await run.result()).notUnderstood).toContain(words);
  expect((await s.cli(['status', run.id])).stdout).toContain(words);
  await expect(run.rerun()).rejects.toThrow(
    `the run "${run.id}" cannot be rerun: this version of Sparkwright ${words}`,
  );
  expect(s.ledger).toHaveLength(2);
});

test('a signal that is not ours changes nothing', async ({ s, expect }) => {
  await s.worker();
  const run = await s.run({ first: s.step(waitsFor('go')), second: s.step(succeeds, { needs: 'first' }) });
  await s.temporal.workflow.getHandle(run.id).signal('hello');
  s.open('go');
  expect(await run.result()).not.toHaveProperty('notUnderstood');
});
