// How a program tells createClient and createWorker where Temporal is. The variables are this process's, so no test runs beside another.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { NativeConnection } from '@temporalio/worker';
import { afterEach, describe, vi } from 'vitest';
import { createClient, createEncryptionCodec, InvalidInputError, UnreachableError } from '../../src/index.js';
import { ROOT } from '../harness/process.js';
import { testOn, until } from '../harness/scenario.js';
import { tlsFront } from '../harness/tls-front.js';

const test = testOn();
const KEY = 'the-key-5e6f';
afterEach(() => vi.unstubAllEnvs());

function clientOf(s, options) {
  const client = createClient({ taskQueue: s.name, onNotice: () => undefined, ...options });
  s.cleanUps.push(() => client.close());
  return client;
}

const start = (s, client, script = 'true', fields = {}) =>
  client.start({ name: 'test', steps: { job: s.step(script) }, ...fields }, { directory: s.dir });

/** The options of createClient and createWorker that lead to a front. */
async function optionsOfFront(s, apiKey) {
  const { TEMPORAL_ADDRESS: address } = await tlsFront(s, apiKey);
  const bytes = (name) => readFileSync(s.path(name));
  const clientCertPair = apiKey ? undefined : { crt: bytes('client.crt'), key: bytes('client.key') };
  const tls = { serverNameOverride: 'temporal.test', serverRootCACertificate: bytes('ca.crt'), clientCertPair };
  return { address, apiKey, tls };
}

describe('options', () => {
  for (const [name, apiKey] of [['an API key', KEY], ['a client certificate']]) {
    test(`a client and a worker reach Temporal over TLS with ${name}`, async ({ s, expect }) => {
      const options = await optionsOfFront(s, apiKey);
      const program = s.write(
        'worker.mjs',
        `import { createWorker } from '${ROOT}dist/worker.js';
        const options = JSON.parse(process.argv[2], (_, value) => (value.type === 'Buffer' ? Buffer.from(value.data) : value));
        await (await createWorker(options)).run();`,
      );
      s.spawn([program, JSON.stringify(options)], { env: { TEMPORAL_ADDRESS: '' } });
      const run = await start(s, clientOf(s, options));
      expect((await run.result()).status).toBe('succeeded');
    });
  }

  test('a wrong key is named as the cause, and is not shown', async ({ s, expect }) => {
    const options = { ...(await optionsOfFront(s, KEY)), apiKey: 'wrong-1a2b' };
    const error = await clientOf(s, options)
      .list()
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UnreachableError);
    expect(error.message).toContain('refused this client; check its API key');
    expect(inspect(error, { depth: null })).not.toContain('wrong-1a2b');
  });

  test("a key wins over the variable's and over a profile's header, and keeps their certificates", async ({
    s,
    expect,
  }) => {
    for (const [name, value] of Object.entries(await tlsFront(s, KEY))) vi.stubEnv(name, value);
    vi.stubEnv('TEMPORAL_API_KEY', 'stale');
    vi.stubEnv(
      'TEMPORAL_CONFIG_FILE',
      s.write('temporal.toml', '[profile.default.grpc_meta]\nauthorization = "Bearer old"'),
    );
    await expect(clientOf(s).list()).rejects.toThrow('refused this client');
    expect(await clientOf(s, { apiKey: KEY }).list({ pipeline: s.name })).toEqual([]);
  });
});

describe("a program's own Temporal client", () => {
  test('is used whatever the variables say, with its interceptors, and stays open', async ({ s, expect }) => {
    await s.worker();
    vi.stubEnv('TEMPORAL_NAMESPACE', 'absent');
    const started = [];
    const record = (input, next) => (started.push(input.options.workflowId), next(input));
    const interceptors = { workflow: [{ startWithDetails: record }] };
    const temporal = new Client({ connection: s.temporal.connection, interceptors });
    const client = clientOf(s, { temporal });
    const run = await start(s, client, 'echo hello');
    expect((await run.result()).status).toBe('succeeded');
    expect([started, await s.logs(run)]).toEqual([[run.id], ['hello']]);
    await client.close();
    expect((await temporal.workflow.getHandle(run.id).describe()).status.name).toBe('COMPLETED');
  });

  test("may be on a worker's connection", async ({ s, expect }) => {
    await s.worker();
    const connection = await NativeConnection.connect({ address: s.address });
    s.cleanUps.push(() => connection.close());
    const run = await start(s, clientOf(s, { temporal: new Client({ connection }) }));
    expect((await run.result()).status).toBe('succeeded');
  });

  test('gives the namespace', async ({ s, expect }) => {
    const { connection } = s.temporal;
    await connection.workflowService.registerNamespace({
      namespace: s.name,
      workflowExecutionRetentionPeriod: { seconds: 86_400 },
    });
    const client = clientOf(s, { temporal: new Client({ connection, namespace: s.name }) });
    await until('the namespace', () => client.list().catch(() => undefined));
    await s.worker({ env: { TEMPORAL_NAMESPACE: s.name } });
    const run = await start(s, client);
    expect((await run.result()).status).toBe('succeeded');
    await expect(s.client.get(run.id).status()).rejects.toThrow('there is no run');
  });

  test('with a key set, is refused until it has the codec, and then stores nothing in the clear', async ({
    s,
    expect,
  }) => {
    const newKey = () => randomBytes(32).toString('base64');
    const withCodec = () =>
      new Client({ connection: s.temporal.connection, dataConverter: { payloadCodecs: [createEncryptionCodec()] } });
    const withNoKey = withCodec();
    vi.stubEnv('SPARKWRIGHT_ENCRYPTION_KEY', newKey());
    const withOldKey = withCodec();
    const key = newKey();
    vi.stubEnv('SPARKWRIGHT_ENCRYPTION_KEY', key);
    for (const temporal of [s.temporal, withNoKey, withOldKey])
      expect(() => clientOf(s, { temporal })).toThrow(/would store runs without that key.*createEncryptionCodec/);

    await s.worker({ env: { SPARKWRIGHT_ENCRYPTION_KEY: key } });
    const run = await start(s, clientOf(s, { temporal: withCodec() }), 'true', { description: 'classified' });
    expect((await run.result()).status).toBe('succeeded');
    // The scenario needs the codec to describe the run. It still gathers the bytes as they are stored.
    s.temporal = withCodec();
    const stored = await s.stored(run.id);
    expect([stored.includes('aes-256-gcm'), stored.includes('classified')]).toEqual([true, false]);
  });

  test("a history over gRPC's limit names the setting, which then lets it be read", async ({ s, expect }) => {
    await s.worker();
    const { id } = await s.runJob('await go');
    await s.started();
    for (let count = 0; count < 5; count++) await s.temporal.workflow.getHandle(id).signal('padding', 'x'.repeat(1e6));
    const runWith = (options) => {
      // Without the SDK's retries, which would only put the error off.
      const connection = Connection.lazy({ address: s.address, interceptors: [], ...options });
      s.cleanUps.push(() => connection.close());
      return clientOf(s, { temporal: new Client({ connection }) }).get(id);
    };
    const limited = runWith({});
    for (const call of ['status', 'result']) {
      const error = await limited[call]().catch((thrown) => thrown);
      expect(error).toBeInstanceOf(InvalidInputError);
      expect(error.message).toContain("channelArgs: { 'grpc.max_receive_message_length': 128 * 1024 * 1024 }");
    }
    s.write('go');
    const run = runWith({ channelArgs: { 'grpc.max_receive_message_length': 128 * 1024 * 1024 } });
    expect((await run.result()).status).toBe('succeeded');
  });
});
