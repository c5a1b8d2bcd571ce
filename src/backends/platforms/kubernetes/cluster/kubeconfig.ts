// Kubeconfig files as kubectl reads them. The library refuses a whole file for an entry that is not in use.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { parseAllDocuments } from 'yaml';
import * as z from 'zod';
import { decodeText } from '../../../../base/decode-text.js';
import { messageOf } from '../../../../base/errors.js';
import { isRecord, valueAt } from '../../../../base/json.js';
import { PermanentError } from '../../../contract/errors.js';
import type { ClusterTarget } from '../options.js';

const text = z.string();
const texts = z.array(text);

const clusterSchema = z
  .object({
    server: text,
    'certificate-authority': text,
    'certificate-authority-data': text,
    'insecure-skip-tls-verify': z.boolean(),
    'tls-server-name': text,
    'proxy-url': text,
    'disable-compression': z.boolean(),
    extensions: z.array(z.object({ name: text, extension: z.unknown() }).partial()),
  })
  .partial();

const execSchema = z
  .object({
    apiVersion: text,
    args: z.array(z.coerce.string()),
    env: z.array(z.object({ name: text, value: z.coerce.string().default('') })),
    installHint: text,
    provideClusterInfo: z.boolean(),
    interactiveMode: text,
  })
  .partial()
  .extend({ command: text });

const userSchema = z
  .object({
    token: z.coerce.string(),
    tokenFile: text,
    'token-file': text,
    'client-certificate': text,
    'client-certificate-data': text,
    'client-key': text,
    'client-key-data': text,
    username: text,
    password: z.coerce.string(),
    as: text,
    'as-uid': text,
    'as-groups': texts,
    'as-user-extra': z.record(text, texts),
    'auth-provider': z.record(text, z.unknown()),
    exec: execSchema,
  })
  .partial();

export type ClusterEntry = z.output<typeof clusterSchema> & { server: string };
export type UserEntry = z.output<typeof userSchema>;
export type ExecEntry = z.output<typeof execSchema>;

/** A context, with its paths made absolute. */
export interface Chosen {
  context: string;
  cluster: ClusterEntry;
  user: UserEntry;
  /** The worker runs in this cluster, and so needs no proxy to reach it. */
  isOwn?: boolean;
}

interface File {
  path: string;
  content: unknown;
}

const ACCOUNT_FOLDER = '/var/run/secrets/kubernetes.io/serviceaccount';
const PATHS = ['certificate-authority', 'client-certificate', 'client-key', 'tokenFile', 'token-file'];

function read(path: string): File {
  try {
    const options = { version: '1.1', uniqueKeys: false, logLevel: 'error' } as const;
    // kubectl reads the first document, and no other.
    const [first] = parseAllDocuments(decodeText(readFileSync(path), path), options);
    if (first?.errors[0]) throw first.errors[0];
    return { path, content: first?.toJS() };
  } catch (error) {
    // The lines after the first quote the file, and with it a token.
    throw new PermanentError(`the kubeconfig ${path} cannot be read: ${messageOf(error).split('\n', 1).join()}`);
  }
}

/** To kubectl, a key with no value is no key. */
function withoutBlanks(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutBlanks);
  if (!isRecord(value)) return value;
  const filled = Object.entries(value).filter(([, item]) => item !== null && item !== '');
  return Object.fromEntries(filled.map(([key, item]) => [key, key === 'extension' ? item : withoutBlanks(item)]));
}

function entriesOf(files: readonly File[], kind: string): { name: string; body: unknown; path: string }[] {
  return files.flatMap(({ path, content }) =>
    [valueAt(content, [`${kind}s`])]
      .flat()
      .filter(isRecord)
      .map((entry) => ({ name: nameOf(entry.name), body: entry[kind] ?? {}, path })),
  );
}

const nameOf = (value: unknown): string =>
  typeof value === 'string' || typeof value === 'number' ? String(value) : '';

/** The first file to define a name wins, and the entry's paths start from that file. */
function find<T extends object>(
  files: readonly File[],
  kind: string,
  name: string,
  schema: z.ZodType<T>,
): T | undefined {
  const entry = entriesOf(files, kind).find((found) => found.name === name);
  if (!entry) return undefined;
  const { data, error } = schema.safeParse(withoutBlanks(entry.body));
  if (error) {
    const problems = error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`);
    throw new PermanentError(
      `the ${kind} "${name}" of the kubeconfig ${entry.path} is malformed: ${problems.join('; ')}`,
    );
  }
  const absolute = (path: string): string => resolve(dirname(entry.path), path);
  const found = data as Record<string, unknown> & { exec?: ExecEntry };
  for (const key of PATHS) if (typeof found[key] === 'string') found[key] = absolute(found[key]);
  if (found.exec?.command.includes('/')) found.exec.command = absolute(found.exec.command);
  return data;
}

function ownCluster(): Chosen | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  if (!host) return undefined;
  const server = `https://${host.includes(':') ? `[${host}]` : host}:${port}`;
  const cluster = { server, 'certificate-authority': `${ACCOUNT_FOLDER}/ca.crt` };
  return { context: 'inCluster', cluster, user: { tokenFile: `${ACCOUNT_FOLDER}/token` }, isOwn: true };
}

function filesOf({ options, directory }: ClusterTarget): string[] {
  if (options.kubeconfig) return [resolve(directory, options.kubeconfig)];
  const atHome = ownCluster() ? [] : [join(homedir(), '.kube', 'config')];
  return (process.env.KUBECONFIG ? process.env.KUBECONFIG.split(delimiter) : atHome).filter((file) => existsSync(file));
}

/** The cluster and the user of a context, by default the current one. Nothing else in the files has to be sound. */
export function chooseContext(target: ClusterTarget, wanted: string | undefined): Chosen {
  const files = filesOf(target).map(read);
  if (!files.length) {
    const own = ownCluster();
    if (!own) throw new PermanentError('no kubeconfig was found: set "kubeconfig" on the target, or KUBECONFIG');
    if (!target.options.context) return own;
  }
  if (files[0] && files.every(({ content }) => !content))
    throw new PermanentError(`the kubeconfig ${files[0].path} cannot be read: it is empty`);
  const context =
    wanted ?? files.map(({ content }) => nameOf(valueAt(content, ['current-context']))).find(Boolean) ?? '';
  const names = find(files, 'context', context, z.object({ cluster: z.unknown(), user: z.unknown() }).partial());
  const cluster = names && find(files, 'cluster', nameOf(names.cluster), clusterSchema);
  if (!cluster?.server) {
    const known =
      entriesOf(files, 'context')
        .map(({ name }) => name)
        .join(', ') || 'none';
    throw new PermanentError(`the kubeconfig has no cluster for the context "${context}"; its contexts: ${known}`);
  }
  const user = find(files, 'user', nameOf(names?.user), userSchema) ?? {};
  return { context, cluster: { ...cluster, server: cluster.server }, user };
}
