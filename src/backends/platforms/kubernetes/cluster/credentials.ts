import type { Agent } from 'node:http';
import type { RequestOptions } from 'node:https';
import type { KubeConfig } from '@kubernetes/client-node';
import { messageOf } from '../../../../base/errors.js';
import { DoubtfulError } from '../../../contract/errors.js';
import type { ClusterTarget } from '../options.js';
import { Identity } from './identity.js';
import { chooseContext } from './kubeconfig.js';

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
    if (this.current?.access === access) [this.identity, this.current] = [undefined, undefined];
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
