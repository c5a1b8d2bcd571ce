// A credential plug-in, run as kubectl runs it when it has no terminal. The library's own way tells the plug-in nothing.
import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import * as z from 'zod';
import { codeOf } from '../../../../base/errors.js';
import type { ClusterEntry, ExecEntry } from './kubeconfig.js';

const TIMEOUT_MS = 120_000;
const CLUSTER_EXTENSION = 'client.authentication.k8s.io/exec';

const given = z.string().nullish();
const replySchema = z.object({
  status: z.object({ token: given, clientCertificateData: given, clientKeyData: given, expirationTimestamp: given }),
});

export interface Credential {
  token?: string;
  /** In PEM. */
  pair?: { cert: string; key: string };
  expiresAt: number;
}

async function infoFor({ apiVersion, provideClusterInfo }: ExecEntry, entry: ClusterEntry): Promise<string> {
  const { extensions, 'certificate-authority': caFile, ...settings } = entry;
  const cluster = provideClusterInfo && {
    ...settings,
    'certificate-authority-data': entry['certificate-authority-data'] ?? (caFile && (await readFile(caFile, 'base64'))),
    config: extensions?.find(({ name }) => name === CLUSTER_EXTENSION)?.extension ?? null,
  };
  return JSON.stringify({
    kind: 'ExecCredential',
    apiVersion,
    spec: { ...(cluster && { cluster }), interactive: false },
  });
}

/** Node's own message would quote the arguments, which can hold a secret. */
function failureOf({ command, installHint }: ExecEntry, error: unknown): Error {
  const {
    code,
    signal,
    killed,
    stderr = '',
  } = error as { code?: number; signal?: string; killed?: boolean; stderr?: string };
  let what = `ended with ${signal ?? `exit code ${String(code)}`}`;
  if (killed) what = `gave no answer in ${TIMEOUT_MS / 1000} s`;
  const systemCode = codeOf(error);
  if (systemCode) what = systemCode === 'ENOENT' ? 'was not found' : `cannot be run (${systemCode})`;
  const words = (systemCode === 'ENOENT' ? (installHint ?? '') : stderr).replace(/\s+/g, ' ').trim().slice(-1000);
  return new Error(`its plug-in ${command} ${what}${words && `: ${words}`}`);
}

function credentialIn(stdout: string): Credential {
  let reply: unknown;
  try {
    reply = parse(stdout, { logLevel: 'error' });
  } catch {
    // The parser's message would quote the token.
  }
  if (typeof reply !== 'object') throw new Error('its plug-in printed no JSON');
  const {
    token,
    clientCertificateData: cert,
    clientKeyData: key,
    expirationTimestamp,
  } = replySchema.safeParse(reply).data?.status ?? {};
  if (!token && !(cert && key)) throw new Error('its plug-in gave neither a token nor a certificate with its key');
  const pair = cert && key ? { cert, key } : undefined;
  return {
    token: token ?? undefined,
    pair,
    expiresAt: (expirationTimestamp && Date.parse(expirationTimestamp)) || Infinity,
  };
}

export async function runPlugIn(exec: ExecEntry, cluster: ClusterEntry): Promise<Credential> {
  if (exec.interactiveMode === 'Always')
    throw new Error('its plug-in has "interactiveMode: Always", and a worker has no terminal');
  const env = {
    ...process.env,
    ...Object.fromEntries(exec.env?.map(({ name, value }) => [name, value]) ?? []),
    KUBERNETES_EXEC_INFO: await infoFor(exec, cluster),
  };
  const running = promisify(execFile)(exec.command, exec.args, { env, timeout: TIMEOUT_MS, killSignal: 'SIGKILL' });
  // One that asks a question must not wait for the answer.
  running.child.stdin?.end();
  const { stdout } = await running.catch((error: unknown) => {
    throw failureOf(exec, error);
  });
  return credentialIn(stdout);
}
