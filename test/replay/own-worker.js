import { fileURLToPath } from 'node:url';
import { NativeConnection, Worker } from '@temporalio/worker';
import { createActivities } from 'sparkwright/worker';

const worker = await Worker.create({
  connection: await NativeConnection.connect({ address: process.env.TEMPORAL_ADDRESS }),
  taskQueue: process.env.TEMPORAL_TASK_QUEUE,
  workflowsPath: fileURLToPath(new URL('own-workflows.js', import.meta.url)),
  activities: await createActivities(),
});
await worker.run();
