// kubectl is the oracle: with each kubeconfig, a server on loopback must see the same from it as from a target.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { Api } from '../../src/backends/platforms/kubernetes/cluster/api.js';
import { Folder } from '../harness/folder.js';
import { elsewhere, forwardProxy } from '../harness/forward-proxy.js';
import { KUBECONFIG, TEST_BED } from '../harness/kubernetes/kube.js';
import { cleanEnv, start, succeed } from '../harness/process.js';

const folder = new Folder();
const base64 = (name) => readFileSync(folder.path(name), 'base64');
const V1 = 'client.authentication.k8s.io/v1';
let servers, secure, plain;

function tellWho({ headers, socket }, response) {
  const telling = Object.entries(headers).filter(([name]) => /^(authorization|impersonate-)/.test(name));
  const name = socket.getPeerCertificate?.().subject?.CN;
  response.setHeader('Content-Type', 'application/json');
  response.end(JSON.stringify({ ...Object.fromEntries(telling), name }));
}

/** Prints the credential in its argument, if it is told what kubectl tells, and leaves that in the file `told`. */
const PLUG_IN = `#!/bin/sh
cat >/dev/null
echo run >>${folder.path('runs')}
printf %s "\${KUBERNETES_EXEC_INFO:?}" >${folder.path('told')}
printf '{"apiVersion": "${V1}", "kind": "ExecCredential", "status": %s}' "\${STATUS:-$1}"`;

const exec = (status, more) => ({
  exec: {
    apiVersion: V1,
    interactiveMode: 'IfAvailable',
    command: './plug-in',
    args: [JSON.stringify(status)],
    ...more,
  },
});

function config(user = { token: 'a' }, cluster = {}, more = {}) {
  return {
    'current-context': 'x',
    contexts: [...(more.contexts ?? []), { name: 'x', context: { cluster: 'c', user: 'u' } }],
    clusters: [
      ...(more.clusters ?? []),
      { name: 'c', cluster: { server: secure, 'certificate-authority': 'server.crt', ...cluster } },
    ],
    users: [...(more.users ?? []), { name: 'u', user }],
  };
}

const yaml = (user) => `current-context: x
contexts: [{ name: x, context: { cluster: c, user: u } }]
clusters: [{ name: c, cluster: { server: "${secure}", insecure-skip-tls-verify: yes } }]
users:
  - name: u
    user:
      ${user.join('\n      ')}
`;

/** Each gives the files of KUBECONFIG, in order. */
const TAKEN = {
  'a token': () => [config()],
  'incomplete entries that are not in use': () => [
    config(undefined, undefined, {
      clusters: [{ name: 'bare' }, { name: 'no-server', cluster: {} }],
      contexts: [
        { name: 'no-cluster', context: { cluster: '', user: '' } },
        { name: 'bare', context: null },
      ],
      users: [{ name: 'gone', user: { tokenFile: 'absent' } }, { name: 'bare' }],
    }),
  ],
  'an empty file, and one with null lists, before the real one': () => ['', { clusters: null, users: null }, config()],
  'the first of two files that define a name': () => [{ users: [{ name: 'u', user: { token: 'first' } }] }, config()],
  'a token file beside a token': () => [config({ token: 'old', tokenFile: 'token' })],
  'a token beside a file that is gone': () => [config({ token: 'old', tokenFile: 'absent' })],
  'keys with no value': () => [
    config({ token: 'a', exec: null, as: '' }, { 'certificate-authority-data': '', 'proxy-url': '' }),
  ],
  'a certificate in files': () => [config({ 'client-certificate': 'me.crt', 'client-key': 'me.key' })],
  'a certificate in place': () => [
    config({ 'client-certificate-data': base64('me.crt'), 'client-key-data': base64('me.key') }),
  ],
  'a name and a password': () => [config({ username: 'me', password: 'p:w' })],
  impersonation: () => [
    config({ token: 'a', as: 'you', 'as-uid': '7', 'as-groups': ['g', 'h'], 'as-user-extra': { scopes: ['view'] } }),
  ],
  'a server under another name': () => [config(undefined, { server: `${secure}/`, 'tls-server-name': 'other' })],
  'plain HTTP, which gets no token': () => [config(undefined, { server: plain })],
  'a server with no scheme': () => [config({}, { server: plain.replace('http://', ''), 'certificate-authority': '' })],
  "YAML 1.1's yes, a merge, a repeated key and a second document": () => [
    `${yaml(['<<: { as: you }', 'token: first', 'token: last'])}---\nother: 1\n`,
  ],
  "a plug-in's token": () => [config(exec({ token: 'b' }))],
  "a plug-in's variables": () => [config(exec({}, { args: null, env: [{ name: 'STATUS', value: '{"token": "c"}' }] }))],
  "a plug-in's certificate": () => [
    config(exec({ clientCertificateData: folder.read('me.crt'), clientKeyData: folder.read('me.key') })),
  ],
  'a plug-in that asks about the cluster': () => [
    config(exec({ token: 'b' }, { provideClusterInfo: true }), {
      extensions: [{ name: 'client.authentication.k8s.io/exec', extension: { audience: 'a' } }],
    }),
  ],
  'a token beside a plug-in, which is not run': () => [config({ token: 'a', ...exec({}, { command: './absent' }) })],
};

const REFUSED = {
  'a plug-in that is not installed': [
    () => config(exec({}, { command: './absent', installHint: 'Install\nit so.' })),
    /absent was not found: Install it so\.$/,
  ],
  'a plug-in that fails': [
    () => config(exec({}, { command: 'sh', args: ['-c', 'echo log in first >&2; exit 3', 'hunter2'] })),
    /its plug-in sh ended with exit code 3: log in first$/,
  ],
  'a plug-in that gives nothing': [() => config(exec({})), /gave neither a token nor a certificate/],
  'a plug-in that needs a terminal': [() => config(exec({ token: 'b' }, { interactiveMode: 'Always' })), /no terminal/],
  'a user that is malformed': [
    () => config({ token: 'a', 'as-groups': 'g' }),
    /user "u" .* as-groups: .*expected array/,
  ],
};

/** The working directory is not the files', so relative paths must start from the file. */
function use(contents) {
  const files = contents.map((content, index) => folder.write(`config-${index}`, content)).join(':');
  vi.stubEnv('KUBECONFIG', files);
  const api = new Api({ options: {}, directory: '/' });
  const env = cleanEnv({ KUBECONFIG: files, HOME: folder.dir });
  return {
    ours: () => api.call({ path: '/who' }, AbortSignal.timeout(60_000)),
    kubectl: () => start(TEST_BED, ['kubectl', 'get', '--raw', '/who'], { env }).done,
  };
}

function takeTold() {
  const told = folder.read('told');
  folder.remove('told');
  return told && JSON.parse(told);
}

describe.skipIf(!KUBECONFIG)('a kubeconfig', () => {
  beforeAll(async () => {
    for (const name of ['server', 'me']) {
      const files = ['-keyout', folder.path(`${name}.key`), '-out', folder.path(`${name}.crt`)];
      const names = ['-subj', `/CN=${name}`, '-addext', 'subjectAltName=IP:127.0.0.1,DNS:other'];
      await succeed('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', ...files, ...names]);
    }
    folder.write('token', 'new\n');
    folder.write('plug-in', PLUG_IN, 0o755);
    const tls = {
      key: folder.read('server.key'),
      cert: folder.read('server.crt'),
      requestCert: true,
      rejectUnauthorized: false,
    };
    servers = [https.createServer(tls, tellWho), http.createServer(tellWho)];
    await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
    [secure, plain] = ['https', 'http'].map(
      (scheme, index) => `${scheme}://127.0.0.1:${servers[index].address().port}`,
    );
  });
  afterEach(() => vi.unstubAllEnvs());
  afterAll(() => {
    for (const server of servers) server.close().closeAllConnections();
    folder.remove();
  });

  test.for(Object.keys(TAKEN))('is taken as kubectl takes it: %s', async (name) => {
    const { ours, kubectl } = use(TAKEN[name]());
    const { stdout, stderr } = await kubectl();
    expect(stdout, stderr).not.toBe('');
    const expected = [JSON.parse(stdout), takeTold()];
    expect([await ours(), takeTold()]).toEqual(expected);
  });

  test.for(Object.keys(REFUSED))('is refused as by kubectl, with the cause: %s', async (name) => {
    const [content, cause] = REFUSED[name];
    const { ours, kubectl } = use([content()]);
    expect((await kubectl()).code).toBe(1);
    await expect(ours()).rejects.toThrow(cause);
  });

  test('leads through HTTPS_PROXY, unless NO_PROXY lists its cluster', async ({ onTestFinished }) => {
    const cleanUps = [];
    onTestFinished(() => cleanUps.forEach((cleanUp) => cleanUp()));
    const proxy = await forwardProxy(cleanUps);
    for (const listed of ['corp.test', new URL(elsewhere(secure)).hostname]) {
      vi.stubEnv('HTTPS_PROXY', proxy.url).stubEnv('NO_PROXY', listed);
      const { ours } = use([config(undefined, { server: elsewhere(secure), 'tls-server-name': 'other' })]);
      expect([await ours(), proxy.seen]).toEqual([{ authorization: 'Bearer a' }, [new URL(secure).port]]);
    }
  });

  test.for([
    [undefined, 1],
    ['2999-01-01T00:00:00Z', 1],
    ['2001-01-01T00:00:00Z', 2],
  ])('with a token that expires at %s, two calls run the plug-in %i times', async ([expirationTimestamp, runs]) => {
    folder.remove('runs');
    const { ours } = use([config(exec({ token: 'b', expirationTimestamp }))]);
    await ours();
    await ours();
    expect(folder.lines('runs')).toHaveLength(runs);
  });
});
