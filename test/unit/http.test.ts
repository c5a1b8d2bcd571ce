import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterEach, describe, expect, test as base, vi } from 'vitest';
import * as z from 'zod';
import { hasStatus, HttpError, wasRefused } from '../../src/backends/kit/http-errors.js';
import { requestJson, sendRequest } from '../../src/backends/kit/http.js';
import { CloudStorage } from '../../src/backends/platforms/google/cloud-storage.js';
import { Api } from '../../src/backends/platforms/kubernetes/cluster/api.js';
import { Mirror } from '../../src/backends/platforms/kubernetes/cluster/mirror.js';
import { ResourceManager } from '../../src/backends/platforms/yarn/resource-manager.js';
import { Engine } from '../../src/backends/targets/docker/engine.js';
import { inspect } from '../../src/backends/targets/docker/launch.js';
import { Master, startedNothing } from '../../src/backends/targets/spark-submit/standalone/master.js';
import { folderFixture } from '../harness/folder.js';
import { freePort } from '../harness/process.js';

const test = base.extend({ f: folderFixture });
const never = new AbortController().signal;
const servers = [];
afterEach(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

async function serve(handle) {
  const server = createServer(handle);
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}
const answering = (status, body) => serve((_request, response) => response.writeHead(status).end(body));
const errorOf = (call) =>
  call.then(
    (value) => expect.unreachable(`it gave ${JSON.stringify(value)}`),
    (error) => error,
  );

describe('the HTTP client', () => {
  const echo = () =>
    serve(async (request, response) => {
      const { method, url, headers } = request;
      const body = await text(request).catch(() => undefined);
      response.end(JSON.stringify({ method, url, type: headers['content-type'], body }));
    });

  test('sends JSON and a query', async () => {
    const request = { json: { name: 'é' }, query: { a: 'b c', absent: undefined } };
    expect(await requestJson(`${await echo()}/jobs`, request, z.unknown())).toEqual({
      method: 'POST',
      url: '/jobs?a=b+c',
      type: 'application/json',
      body: '{"name":"é"}',
    });
  });

  test('streams a body', async () => {
    const body = (async function* () {
      yield* [Buffer.from('one '), Buffer.from('two')];
    })();
    expect(await requestJson(await echo(), { body }, z.unknown())).toMatchObject({ body: 'one two' });
  });

  test("breaks off a request whose body fails, and throws the body's own error", async () => {
    let received;
    const url = await serve((request) => (received = text(request).catch(() => 'broken off')));
    const damaged = new Error('damaged');
    const body = (async function* () {
      yield Buffer.from('half');
      await vi.waitUntil(() => received !== undefined);
      throw damaged;
    })();
    expect(await errorOf(sendRequest(url, { body }))).toBe(damaged);
    expect(await received).toBe('broken off');
  });

  test.for([
    [302, 'PermanentError', false],
    [403, 'PermanentError', true],
    [429, 'HttpError', true],
    [503, 'HttpError', false],
  ])('gives %i as data, or as a %s', async ([status, name, isRefused]) => {
    const url = await answering(status, '<h1>Not now</h1>');
    const reply = await sendRequest(url);
    expect([reply.status, reply.ok, await reply.text()]).toEqual([status, false, '<h1>Not now</h1>']);
    const error = await errorOf(requestJson(`${url}/secret`, { service: 'Livy' }, z.unknown()));
    expect(error).toMatchObject({ name, message: `Livy at ${url} answered ${status}: Not now` });
    expect([hasStatus(error, status), wasRefused(error)]).toEqual([true, isRefused]);
  });

  test('tells a request that never arrived from one whose reply was lost, and repeats neither', async () => {
    const handle = vi.fn((_request, response) => response.destroy());
    const lost = await errorOf(sendRequest(await serve(handle), { json: {} }));
    const unsent = await errorOf(sendRequest(`http://127.0.0.1:${await freePort()}`, { json: {} }));
    expect([wasRefused(lost), wasRefused(unsent), handle.mock.calls.length]).toEqual([false, true, 1]);
  });

  test.for(['Content-Length: 9', 'Connection: close'])('notices silence within a reply that has %s', async (header) => {
    const url = await serve(({ socket }) => socket.write(`HTTP/1.1 200 OK\r\n${header}\r\n\r\nhalf`));
    const reply = await sendRequest(url, { silenceMs: 500 });
    await expect(reply.text()).rejects.toThrow('broke off its reply: it was silent for 0.5 s');
  });

  test('ends a call when its signal aborts', async () => {
    const stop = new AbortController();
    const url = await serve(() => stop.abort());
    await expect(sendRequest(url, {}, stop.signal)).rejects.toThrow('aborted');
  });

  test('throws no TypeError for a bad address or header, and quotes neither', async () => {
    const errors = await Promise.all(
      [
        sendRequest('swordfish'),
        sendRequest('ftp://127.0.0.1/swordfish'),
        sendRequest(await echo(), { headers: { Authorization: 'swordfish\n' } }),
      ].map(errorOf),
    );
    for (const error of errors) {
      expect(error).toBeInstanceOf(HttpError);
      expect([error.message.includes('swordfish'), wasRefused(error)]).toEqual([false, true]);
    }
  });

  test.for([
    ['<p>Please sign in</p>', /answered: Please sign in$/],
    ['{"token": "swordfish', /is not JSON$/],
    ['null', /is not what was asked for$/],
    ['{"job": {"id": "swordfish"}}', /has no valid "job.id"$/],
  ])('says what is wrong with the reply %s', async ([body, message]) => {
    const shape = z.object({ job: z.object({ id: z.number() }) });
    await expect(requestJson(await answering(200, body), {}, shape)).rejects.toThrow(message);
  });
});

describe.for(['null', '{}', '[]', '<html>Sign in</html>'])('the reply %s is a failed call, and no answer,', (body) => {
  async function expectFailedCalls(...calls) {
    for (const error of await Promise.all(calls.map(errorOf))) expect(error.name).toMatch(/^(Http|Doubtful)?Error$/);
  }

  test('from YARN', async ({ f }) => {
    const { host } = new URL(await answering(200, body));
    const address = `<name>yarn.resourcemanager.webapp.address</name><value>${host}</value>`;
    f.write('yarn-site.xml', `<configuration><property>${address}</property></configuration>`);
    const manager = new ResourceManager({ directory: f.dir, options: { hadoopConfDir: '.' } }, {});
    await expectFailedCalls(manager.get('a', never), manager.tagged('a', never), manager.submitCount(never));
  });

  test('from a standalone master, which may have started the driver', async () => {
    const url = await answering(200, body);
    const master = new Master({ master: 'spark://127.0.0.1:1', standalone: { rest: [url], ui: [url] } });
    expect(await errorOf(master.survey(never))).not.toBeInstanceOf(TypeError);
    expect(startedNothing(await errorOf(master.create(url, {})))).toBe(false);
  });

  test('from Kubernetes', async ({ f }) => {
    const clusters = [{ name: 'c', cluster: { server: await answering(200, body) } }];
    f.write('kubeconfig', JSON.stringify({ clusters, contexts: [{ name: 'c', context: { cluster: 'c' } }] }));
    const api = new Api({ directory: f.dir, options: { kubeconfig: 'kubeconfig', context: 'c' } });
    const mirror = new Mirror(api, '/pods', '', 1000);
    await expectFailedCalls(mirror.list(never), mirror.fetch('a', never));
  });

  test('from Docker', async () => {
    const engine = new Engine({ options: { host: await answering(200, body) } });
    await expectFailedCalls(inspect(engine, 'a', never));
  });

  test('from Cloud Storage', async () => {
    const storage = new CloudStorage({ storageEndpoint: await answering(200, body), insecure: true });
    await expectFailedCalls(storage.size({ bucket: 'b', name: 'a' }));
  });
});
