// Docker's contexts and logins, from folders of the test's own, against engines that are its own servers.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { afterEach, describe, test as base, vi } from 'vitest';
import { DoubtfulError, PermanentError } from '../../src/backends/contract/errors.js';
import { endpointOf, usualSocket } from '../../src/backends/targets/docker/endpoint.js';
import { Engine } from '../../src/backends/targets/docker/engine.js';
import { pull } from '../../src/backends/targets/docker/pull.js';
import { Folder } from '../harness/folder.js';

const signal = new AbortController().signal;
afterEach(() => vi.unstubAllEnvs());

const test = base.extend({
  f: async ({ onTestFinished }, use) => {
    const f = new Folder();
    onTestFinished(() => f.remove());
    for (const name of Object.keys(process.env)) if (/^(DOCKER_|COLIMA_|XDG_)/.test(name)) vi.stubEnv(name, undefined);
    vi.stubEnv('HOME', f.dir);
    vi.stubEnv('PATH', `${f.path('bin')}:/bin:/usr/bin`);
    await use(f);
  },
  /** Starts an engine that answers with its name, and keeps the logins that it is sent. */
  serve: async ({ f, onTestFinished }, use) => {
    await use(async (name, status = 200) => {
      const logins = [];
      const server = createServer(({ headers }, response) => {
        const login = headers['x-registry-auth'];
        logins.push(login && JSON.parse(Buffer.from(login, 'base64').toString()));
        response.writeHead(status, { Connection: 'close' }).end(`${JSON.stringify({ message: name })}\n`);
      });
      await once(server.listen(f.path(`${name}.sock`)), 'listening');
      onTestFinished(() => void server.close());
      return { logins, server, host: `unix://${f.path(`${name}.sock`)}` };
    });
  },
});

const target = (f, options = {}) => ({ options, directory: f.dir, secret: () => 'from the file' });
const nameAt = async (engine) => JSON.parse(await engine.call({ path: '/info' }, signal)).message;

function context(f, name, Host = `unix://${f.path(`${name}.sock`)}`, folder = '.docker') {
  const id = createHash('sha256').update(name).digest('hex');
  f.write(`${folder}/contexts/meta/${id}/meta.json`, { Name: name, Endpoints: { docker: { Host } } });
  return `${folder}/contexts/tls/${id}/docker`;
}

describe('the engine', () => {
  test("is the target's, else DOCKER_HOST's, else DOCKER_CONTEXT's, else the current context's", ({ f, expect }) => {
    for (const name of ['colima', 'rootless']) context(f, name, `unix://${f.path(name)}`, 'settings');
    f.write('settings/config.json', { currentContext: 'colima' });
    vi.stubEnv('DOCKER_CONFIG', f.path('settings'));
    const chosen = (options = {}) => new Engine(target(f, options)).host.split('/').at(-1);
    expect(chosen()).toBe('colima');
    vi.stubEnv('DOCKER_CONTEXT', 'rootless');
    expect(chosen()).toBe('rootless');
    vi.stubEnv('DOCKER_HOST', `unix://${f.path('variable')}`);
    expect([chosen(), chosen({ host: `unix://${f.path('own')}` })]).toEqual(['variable', 'own']);
  });

  test("has its context's certificates", ({ f, expect }) => {
    const ca = f.write(`${context(f, 'far', 'tcp://127.0.0.1:1')}/ca.pem`);
    vi.stubEnv('DOCKER_CONTEXT', 'far');
    expect(endpointOf(target(f)).tls).toEqual({ ca });
  });

  test.for(['.docker/run/docker.sock', 'run/docker.sock', '.colima/default/docker.sock'])(
    'is found at %s with no context',
    (socket, { f, expect }) => {
      vi.stubEnv('XDG_RUNTIME_DIR', f.path('run'));
      f.write(socket);
      expect(usualSocket((path) => path.startsWith(f.dir) && existsSync(path))).toBe(f.path(socket));
    },
  );

  test.for([
    [{ currentContext: 'gone' }, 'context "gone" is not in'],
    [{ currentContext: 'far' }, 'context "far" must be unix://PATH or tcp://HOST:PORT'],
    ['{ "auths": swordfish', /config.json is malformed$/],
  ])('is refused with the settings %j', ([config, message], { f, expect }) => {
    context(f, 'far', 'ssh://me@127.0.0.1:1');
    f.write('.docker/config.json', config);
    expect(() => new Engine(target(f))).toThrow(PermanentError);
    expect(() => new Engine(target(f))).toThrow(message);
  });

  test('is doubted until it has answered, and then waited for and kept', async ({ f, serve, expect }) => {
    for (const name of ['never', 'late']) context(f, name);
    f.write('.docker/config.json', { currentContext: 'never' });
    const engine = new Engine(target(f));
    // So that no other engine is called if the context is not taken.
    expect(engine.host).toContain(f.dir);
    await expect(nameAt(engine)).rejects.toThrow(DoubtfulError);

    const { server } = await serve('late');
    f.write('.docker/config.json', { currentContext: 'late' });
    expect(await nameAt(engine)).toBe('late');

    await once(server.close(), 'close');
    f.write('.docker/config.json', { currentContext: 'never' });
    await expect(nameAt(engine)).rejects.toMatchObject({
      name: 'Error',
      message: expect.stringContaining('late.sock'),
    });
  });
});

describe('a pull', () => {
  const HUB = 'https://index.docker.io/v1/';
  const helper = (f, name, script) => f.write(`bin/docker-credential-${name}`, `#!/bin/sh\n${script}\n`, 0o755);
  const pullFrom = (f, { host }, image, options = {}) => {
    const docker = target(f, { host, ...options });
    return pull(new Engine(docker), image, docker, { signal, report: () => undefined });
  };
  const basic = { auth: btoa('me:a:b') };

  test.for([
    ['r.test/job', { auths: { 'r.test': basic } }, { serveraddress: 'r.test', username: 'me', password: 'a:b' }],
    [
      'r.test/job',
      { auths: { 'https://r.test/v2/': basic } },
      { serveraddress: 'r.test', username: 'me', password: 'a:b' },
    ],
    ['team/job', { auths: { [HUB]: basic } }, { serveraddress: HUB, username: 'me', password: 'a:b' }],
    ['r.test:5000/job', { auths: { 'r.test': basic, [HUB]: basic } }, undefined],
    ['job', { credsStore: 'store' }, { serveraddress: HUB, username: 'get', password: HUB }],
    [
      'r.test/job',
      { credsStore: 'store', credHelpers: { 'r.test': 'token' } },
      { serveraddress: 'r.test', identitytoken: 't' },
    ],
    ['r.test/job', { credsStore: 'empty' }, undefined],
    ['r.test/job', { credsStore: 'absent' }, undefined],
  ])('of %s with %j sends %j', async ([image, config, login], { f, serve, expect }) => {
    helper(f, 'store', `printf '{"Username": "%s", "Secret": "%s"}' "$1" "$(cat)"`);
    helper(f, 'token', `echo '{"Username": "<token>", "Secret": "t"}'`);
    helper(f, 'empty', 'echo credentials not found in native keychain; exit 1');
    f.write('.docker/config.json', config);
    const engine = await serve('engine');
    await pullFrom(f, engine, image);
    expect(engine.logins).toEqual([login]);
  });

  test("prefers the target's own login", async ({ f, serve, expect }) => {
    f.write('.docker/config.json', { auths: { 'r.test': basic } });
    const engine = await serve('engine');
    await pullFrom(f, engine, 'r.test/job', {
      registries: { 'r.test': { username: 'etl', password: { secret: 'a' } } },
    });
    expect(engine.logins).toMatchObject([{ username: 'etl', password: 'from the file' }]);
  });

  test.for([
    ['echo the keychain is locked; exit 1', /\(docker-credential-store gave no login: the keychain is locked\)$/],
    ['echo swordfish', /\(docker-credential-store gave no login\)$/],
  ])('that is denied names the helper that did %s', async ([script, message], { f, serve, expect }) => {
    helper(f, 'store', script);
    f.write('.docker/config.json', { credsStore: 'store' });
    await expect(pullFrom(f, await serve('denied', 500), 'job')).rejects.toThrow(message);
  });
});
