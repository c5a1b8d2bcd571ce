import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import proto from '@temporalio/proto';

/** Stands in for a Temporal server that has one closed run. Gives its address. */
export async function serveRun(s, { description, events }) {
  const answers = {
    GetSystemInfo: {},
    DescribeWorkflowExecution: description,
    GetWorkflowExecutionHistory: { history: { events } },
  };
  const server = new grpc.Server();
  const same = (bytes) => bytes;
  for (const [call, answer] of Object.entries(answers)) {
    const Response = proto.temporal.api.workflowservice.v1[`${call}Response`];
    const reply = (_call, done) => done(null, Buffer.from(Response.encode(Response.fromObject(answer)).finish()));
    server.register(`/temporal.api.workflowservice.v1.WorkflowService/${call}`, reply, same, same, 'unary');
  }
  const port = await promisify(server.bindAsync).call(server, '127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  s.cleanUps.push(() => server.forceShutdown());
  return `127.0.0.1:${port}`;
}
