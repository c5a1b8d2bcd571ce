import { readFile } from 'node:fs/promises';
import type { Agent, OutgoingHttpHeaders } from 'node:http';
import type { RequestOptions } from 'node:https';
import { KubeConfig, type Cluster, type User } from '@kubernetes/client-node';
import { messageOf } from '../../../../base/errors.js';
import { DoubtfulError } from '../../../contract/errors.js';
import { proxyFor } from '../../../kit/proxy.js';
import type { ClusterTarget } from '../options.js';
import { runPlugIn, type Credential } from './exec-plug-in.js';
import { chooseContext, type Chosen, type UserEntry } from './kubeconfig.js';

const base64 = (text: string | undefined): string | undefined => text && Buffer.from(text).toString('base64');

function impersonation(user: UserEntry): OutgoingHttpHeaders {
  const extra = Object.entries(user['as-user-extra'] ?? {}).map(
    ([key, values]) => [`Extra-${encodeURIComponent(key)}`, values] as const,
  );
  const parts = [['User', user.as], ['Uid', user['as-uid']], ['Group', user['as-groups']], ...extra] as const;
  return Object.fromEntries(
    parts.filter(([, value]) => value?.length).map(([name, value]) => [`Impersonate-${name}`, value]),
  );
}

/** A token file wins over a token in the kubeconfig, because the file is the one that gets renewed. */
async function tokenOf({ token, tokenFile, 'token-file': librarysFile }: UserEntry): Promise<string | undefined> {
  const file = tokenFile ?? (token ? undefined : librarysFile);
  if (!file) return token;
  const inFile = await readFile(file, 'utf8').catch((error: unknown) => {
    if (!token) throw error;
    return '';
  });
  return inFile.trim() || token;
}

function clusterOf({ cluster: entry, isOwn }: Chosen, server: string): Cluster {
  return {
    name: 'cluster',
    server,
    caFile: entry['certificate-authority-data'] ? undefined : entry['certificate-authority'],
    caData: entry['certificate-authority-data'],
    // The library refuses plain HTTP, which `kubectl proxy` serves, unless this is set.
    skipTLSVerify: entry['insecure-skip-tls-verify'] === true || server.startsWith('http:'),
    tlsServerName: entry['tls-server-name'],
    proxyUrl: entry['proxy-url'] || (isOwn || !URL.canParse(server) ? undefined : proxyFor(new URL(server))?.href),
  };
}

/** One context, for the library, which makes the agents and the WebSockets and knows the old auth providers. */
class Identity extends KubeConfig {
  readonly server: string;
  private readonly user: UserEntry;
  private credential: Credential | undefined;

  constructor(
    private readonly chosen: Chosen,
    server = chosen.cluster.server,
  ) {
    super();
    this.server = (server.includes('://') ? server : `http://${server}`).replace(/\/+$/, '');
    // kubectl sends no credentials in the clear. Here, a cluster that is marked insecure gets them.
    const isSafe = this.server.startsWith('https:') || chosen.cluster['insecure-skip-tls-verify'];
    this.user = isSafe ? chosen.user : {};
    this.clusters = [clusterOf(chosen, this.server)];
    this.contexts = [{ name: chosen.context, cluster: 'cluster', user: 'user' }];
    this.currentContext = chosen.context;
  }

  /** When the plug-in's credential expires. */
  get expiresAt(): number {
    return this.credential?.expiresAt ?? Infinity;
  }

  override async applyToHTTPSOptions(options: RequestOptions): Promise<void> {
    this.users = [await this.currentUser()];
    await super.applyToHTTPSOptions(options);
    options.headers = { ...(options.headers as OutgoingHttpHeaders), ...impersonation(this.chosen.user) };
  }

  private async currentUser(): Promise<User> {
    const { user } = this;
    const token = await tokenOf(user);
    const hasOwn = token ?? user.username ?? user['client-certificate'] ?? user['client-certificate-data'];
    if (user.exec && !hasOwn && (this.credential?.expiresAt ?? 0) <= Date.now())
      this.credential = await runPlugIn(user.exec, this.chosen.cluster);
    const { pair } = this.credential ?? {};
    return {
      name: 'user',
      token: token ?? this.credential?.token,
      certFile: user['client-certificate'],
      certData: user['client-certificate-data'] ?? base64(pair?.cert),
      keyFile: user['client-key'],
      keyData: user['client-key-data'] ?? base64(pair?.key),
      username: user.username,
      password: user.password ?? '',
      authProvider: user['auth-provider'],
    };
  }
}

export interface Access {
  config: KubeConfig;
  server: string;
  options: RequestOptions;
}

/** A token file is read again this often. */
const RENEW_MS = 60_000;
const CONNECTIONS = 32;

/** Where the API server is and how to prove who we are, renewed as tokens expire. */
export class Credentials {
  private identity: Identity | undefined;
  private context: string | undefined;
  private current: { access: Promise<Access>; until: number } | undefined;

  constructor(private readonly target: ClusterTarget) {
    this.context = target.options.context;
  }

  get(): Promise<Access> {
    if (!this.current || Date.now() > this.current.until) {
      const access = this.load();
      const current = (this.current = { access, until: Infinity });
      access.then(
        () => (current.until = Math.min(Date.now() + RENEW_MS, this.identity?.expiresAt ?? Infinity)),
        () => {
          this.refused(access);
        },
      );
    }
    return this.current.access;
  }

  /** The next call reads the kubeconfig and runs its plug-in again, even if the token claims to be valid. */
  refused(access: Promise<Access>): void {
    if (this.current?.access !== access) return;
    this.identity = undefined;
    this.current = undefined;
  }

  private async load(): Promise<Access> {
    const config = (this.identity ??= new Identity(
      chooseContext(this.target, this.context),
      this.target.options.server,
    ));
    // Switching kubectl to another context must not move a running worker to another cluster.
    this.context = config.currentContext;
    const options: RequestOptions = {};
    await config.applyToHTTPSOptions(options).catch((error: unknown) => {
      throw new DoubtfulError(`the context "${config.currentContext}" gave no credentials: ${messageOf(error)}`);
    });
    // The library's agents make a TLS connection for each request.
    Object.assign(options.agent as Agent, { keepAlive: true, maxSockets: CONNECTIONS, maxFreeSockets: 8 });
    return { config, server: config.server, options };
  }
}
