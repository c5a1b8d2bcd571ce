import { testOn } from '../harness/scenario.js';
import { localTarget } from '../harness/targets.js';

const test = testOn(localTarget, { isBrief: false });

test('5,000 items each run once, and no history comes near a limit', { timeout: 900_000 }, async ({ s, expect }) => {
  s.configure({ heartbeatTimeout: '60s' });
  await s.worker();
  const items = Array.from({ length: 5000 }, (_item, index) => index);
  const run = await s.run({
    job: s.step('echo "::output::{\\"n\\": $1}"', { forEach: items, maxParallel: 50, spark: { args: ['{{ item }}'] } }),
  });
  expect((await s.temporal.workflow.getHandle(run.id).result()).status).toBe('succeeded');
  expect([(await run.status()).steps.job.outputs.n, s.ledger.length, new Set(s.ledger).size]).toEqual([
    items,
    5000,
    5000,
  ]);
  const children = (await s.history(run.id)).flatMap(
    (event) => event.childWorkflowExecutionStartedEventAttributes?.workflowExecution.workflowId ?? [],
  );
  for (const id of [run.id, ...children]) {
    const { historyLength, historySize } = await s.temporal.workflow.getHandle(id).describe();
    expect([historyLength < 10_240, historySize < 10 * 2 ** 20]).toEqual([true, true]);
  }
});
