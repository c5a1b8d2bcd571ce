import { randomBytes } from 'node:crypto';
import { ownServer } from '../harness/operations.js';
import { testOn } from '../harness/scenario.js';

testOn()("an encrypted run's summary is encrypted, and a client without the key still lists", async ({ s, expect }) => {
  await ownServer(s);
  const env = { SPARKWRIGHT_ENCRYPTION_KEY: randomBytes(32).toString('base64') };
  await s.worker({ env });
  const file = s.pipeline({ payroll: s.step('echo "ValueError: private"; exit 1') });
  const { id } = (await s.cli(['run', file, '--json'], { env })).json;
  const failed = async (options) => (await s.cli(['list', '--status', 'failed', '--json'], options)).json;
  const failedSteps = [{ step: 'payroll', cause: expect.stringContaining('private') }];
  await expect.poll(() => failed({ env })).toMatchObject([{ id, failedSteps }]);
  const request = { namespace: 'default', execution: { workflowId: id } };
  const { memo } = (await s.temporal.workflowService.describeWorkflowExecution(request)).workflowExecutionInfo;
  expect(Buffer.from(memo.fields.summary.data).includes('private')).toBe(false);
  expect((await failed()).map((run) => [run.id, run.failedSteps])).toEqual([[id, undefined]]);
});
