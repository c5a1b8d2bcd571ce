// With `sparkwright dev` or any Temporal up, and spark-submit on PATH: node examples/own-workflow/worker.js
import { fileURLToPath } from 'node:url';
import { Client, Connection } from '@temporalio/client';
import { NativeConnection, Worker } from '@temporalio/worker';
import { createActivities } from 'sparkwright/worker';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const address = process.env.TEMPORAL_ADDRESS ?? '127.0.0.1:7233';
const taskQueue = 'own-workflow';

const connection = await NativeConnection.connect({ address });
const worker = await Worker.create({
  connection,
  taskQueue,
  workflowsPath: here('workflows.ts'),
  interceptors: { workflowModules: [fileURLToPath(import.meta.resolve('sparkwright/interceptors'))] },
  activities: { ...(await createActivities({ config: here('sparkwright.yaml') })) /* , ...yours */ },
  // Each waiting job holds a slot, and stopping it needs another.
  maxConcurrentActivityTaskExecutions: 5000,
  // Otherwise a machine that stalls for 5 s within workflow code aborts the process.
  isolateExecutionTimeout: '10m',
});

const client = new Client({ connection: await Connection.connect({ address }) });
const workflowId = `grow-${Date.now()}`;
const result = await worker.runUntil(client.workflow.execute('growUntil', { workflowId, taskQueue, args: [10_000] }));
console.log(JSON.stringify(result));
await connection.close();
