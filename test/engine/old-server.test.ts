// The real server's answers, without the fields that Temporal 1.24 lacks.
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { Client, Connection } from '@temporalio/client';
import proto from '@temporalio/proto';
import { describe } from 'vitest';
import { withResets } from '../../src/temporal/history/describe.js';
import { executionOf } from '../../src/temporal/history/events.js';
import { versionProblemOf } from '../../src/temporal/server.js';
import { sweep } from '../../src/worker/sweep.js';
import { endless, test } from '../harness/engine/engine-scenario.js';

function clientOfVersion(s, serverVersion) {
  const connection = Connection.lazy({ address: s.address });
  s.cleanUps.push(() => connection.close());
  const { workflowService: service } = connection;
  const describeExecution = service.describeWorkflowExecution.bind(service);
  service.getSystemInfo = async () => ({ serverVersion });
  service.describeWorkflowExecution = async (request) => {
    const description = await describeExecution(request);
    description.workflowExecutionInfo.firstRunId = '';
    description.workflowExtendedInfo = null;
    return description;
  };
  return new Client({ connection });
}

describe.concurrent('on an older Temporal', () => {
  test('the sweep leaves a live job, and removes that of an earlier run of its id', async ({ s, expect }) => {
    const { config } = await s.worker();
    const run = await s.runJob(endless);
    const orphan = await s.started();
    await (await s.guardOf(run.id)).terminate();
    await s.temporal.workflow.getHandle(run.id).terminate();
    await run.rerun();
    const live = await s.started(2);
    const { orphans } = await sweep(clientOfVersion(s, '1.24.3'), Object.values(config.targets), {});
    expect(orphans).toMatchObject([{ jobId: orphan, action: 'removed' }]);
    expect(await s.target.running(s)).toEqual([live]);
  });

  test('a run that was reset is still open to its guard, and one that was rerun is not', async ({ s, expect }) => {
    await s.worker();
    const run = await s.runJob(endless);
    await s.started();
    const latest = async () => ({
      workflowId: run.id,
      runId: (await s.temporal.workflow.getHandle(run.id).describe()).runId,
    });
    const first = await latest();
    await s.temporal.workflowService.resetWorkflowExecution({
      namespace: 'default',
      workflowExecution: first,
      workflowTaskFinishEventId: (await s.history(run.id)).find((event) => event.workflowTaskCompletedEventAttributes)
        .eventId,
      requestId: s.name,
    });
    const second = await latest();
    const client = clientOfVersion(s, '1.27.2');
    expect(await withResets(client, executionOf(first))).toMatchObject([first, { ...second, closeTime: undefined }]);
    await s.temporal.workflow.getHandle(run.id).terminate();
    await s.temporal.workflow.start('other', { workflowId: run.id, taskQueue: 'nobody' });
    expect(await withResets(client, executionOf(second))).toMatchObject([second]);
  });

  test('the version is named as the problem', async ({ s, expect }) => {
    const problemOf = (version) => versionProblemOf(clientOfVersion(s, version));
    for (const version of ['1.9.0', '1.24.3', '1.27.4'])
      expect(await problemOf(version)).toContain(`is version ${version}, and Sparkwright needs 1.28 or later`);
    for (const version of ['1.28.0', '1.100.0-rc1', '2.0.0', '']) expect(await problemOf(version)).toBeUndefined();
    expect(await versionProblemOf(s.temporal)).toBeUndefined();
  });
});

test('doctor fails on an older Temporal, and says why', async ({ s, expect }) => {
  const { GetSystemInfoResponse } = proto.temporal.api.workflowservice.v1;
  const answers = {
    GetSystemInfo: GetSystemInfoResponse.encode({ serverVersion: '1.24.3' }).finish(),
    DescribeNamespace: [],
    DescribeTaskQueue: [],
  };
  const server = new grpc.Server();
  for (const [name, bytes] of Object.entries(answers)) {
    const path = `/temporal.api.workflowservice.v1.WorkflowService/${name}`;
    server.register(path, (_call, reply) => reply(null, bytes), Buffer.from, Buffer.from, 'unary');
  }
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  s.cleanUps.push(() => server.forceShutdown());
  s.remove('sparkwright.yaml');
  const { code, stdout } = await s.cli(['doctor'], { env: { TEMPORAL_ADDRESS: `127.0.0.1:${port}` } });
  expect([code, stdout]).toEqual([
    3,
    expect.stringMatching(/FAILED +Temporal +the Temporal server is version 1\.24\.3/),
  ]);
});
