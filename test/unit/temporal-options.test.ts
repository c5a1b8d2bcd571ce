import { inspect } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';
import { createClient, InvalidInputError } from '../../src/index.js';
import { temporalSettings } from '../../src/temporal/settings.js';
import { Folder } from '../harness/folder.js';

const folder = new Folder();
const address = '127.0.0.1:7233';
/** Nothing here calls it, so it never connects. */
const connection = Connection.lazy({ address });
const temporal = new Client({ connection, namespace: 'theirs' });
const PEM = Buffer.from('-----BEGIN CERTIFICATE-----');

const useProfile = (text) => vi.stubEnv('TEMPORAL_CONFIG_FILE', folder.write('temporal.toml', text));
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('TEMPORAL_')) vi.stubEnv(name, undefined);
  useProfile('');
});
afterEach(() => vi.unstubAllEnvs());
afterAll(() => (folder.remove(), connection.close()));

function refusalOf(options) {
  try {
    createClient(options);
  } catch (error) {
    expect(error).toBeInstanceOf(InvalidInputError);
    return inspect(error, { depth: null });
  }
  throw new Error('the options were accepted');
}

test('an option wins over a variable, and a variable over the profile', () => {
  useProfile('[profile.default]\naddress = "profile:1"\nnamespace = "profile"\napi_key = "profile"');
  vi.stubEnv('TEMPORAL_NAMESPACE', 'variable');
  vi.stubEnv('TEMPORAL_API_KEY', 'variable');
  expect(temporalSettings({ apiKey: 'option' })).toMatchObject({
    connection: { address: 'profile:1', apiKey: 'option', tls: true },
    namespace: 'variable',
  });
});

test('true keeps the TLS variables, an object replaces them, and false turns TLS off', () => {
  vi.stubEnv('TEMPORAL_TLS_SERVER_NAME', 'variable');
  const tlsOf = (tls) => temporalSettings({ tls }).connection.tls;
  expect([undefined, true, { serverRootCACertificate: PEM }, false].map(tlsOf)).toEqual([
    { serverNameOverride: 'variable' },
    { serverNameOverride: 'variable' },
    { serverRootCACertificate: PEM },
    false,
  ]);
});

test('only the program can have its key sent in the clear', () => {
  useProfile('[profile.default.tls]\ndisabled = true');
  const tlsOf = (options) => temporalSettings(options).connection.tls;
  expect([{}, { apiKey: 'key' }, { apiKey: 'key', tls: false }].map(tlsOf)).toEqual([false, true, false]);
});

test.for([
  [{ apiKey: 'key' }, 'but no address'],
  [{ tls: true }, 'but no address'],
  [{ tls: { serverNameOverride: 'name' } }, 'but no address'],
  [{ address, apiKey: '' }, 'API key must be one line'],
  [{ address, tls: 'yes' }, 'tls: Invalid input: expected object'],
  [{ address, tls: { ca: PEM } }, 'tls: Unrecognized key: "ca"'],
  [{ address, tls: { serverRootCACertificate: 'ca.crt' } }, 'tls.serverRootCACertificate: must be the bytes of a PEM'],
  [{ address, tls: { clientCertPair: { crt: PEM } } }, 'tls.clientCertPair.key: must be the bytes of a PEM'],
  [{ temporal, address }, '"address" cannot go with "temporal"'],
  [{ temporal, tls: false }, '"tls" cannot go with "temporal"'],
  [{ temporal, apiKey: 'key' }, '"apiKey" cannot go with "temporal"'],
  [{ temporal, namespace: 'mine' }, '"namespace" is "mine", and the client in "temporal" has "theirs"'],
  [{ temporal: connection }, 'must be a Client'],
  [{ temporal: temporal.workflow }, 'must be a Client'],
  [{ temporal: null }, 'must be a Client'],
])('options that cannot work are refused (%#)', ([options, message]) => {
  expect(refusalOf(options)).toContain(message);
});

test('a variable that asks for TLS rules out embedded mode too', () => {
  vi.stubEnv('TEMPORAL_TLS_SERVER_NAME', 'name');
  expect(refusalOf({})).toContain('but no address');
});

test('a key that cannot be sent is not shown, and nor is one in a file that cannot be read', () => {
  const refusals = [refusalOf({ address, apiKey: 'hunter2\n' })];
  vi.stubEnv('TEMPORAL_API_KEY', 'hunter2\n');
  refusals.push(refusalOf({ address }));
  vi.stubEnv('TEMPORAL_API_KEY', undefined);
  useProfile('[profile.default]\napi_key = hunter2');
  refusals.push(refusalOf({ address }));
  expect(refusals).toEqual(['line break', 'line break', '(line 2)'].map((text) => expect.stringContaining(text)));
  expect(refusals.join()).not.toContain('hunter2');
});
