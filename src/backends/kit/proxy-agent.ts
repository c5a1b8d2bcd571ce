import http, { type Agent } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { proxyFor } from './proxy.js';

/** The library holds a certificate against "localhost" when the server is named by its IP address. */
class TunnelAgent extends HttpsProxyAgent<string> {
  override connect(...[request, options]: Parameters<HttpsProxyAgent<string>['connect']>): Promise<Socket> {
    if (!options.secureEndpoint) return super.connect(request, options);
    const name = options.servername || (options.host ?? request.host);
    return super.connect(request, {
      checkServerIdentity: (_name, certificate) => checkServerIdentity(name, certificate),
      ...options,
    });
  }
}

/** For one request. Undefined if that is direct. `signal` also ends a tunnel that the proxy has not yet opened. */
export function proxyAgentFor(url: URL, signal?: AbortSignal): Agent | undefined {
  const proxy = proxyFor(url);
  return proxy && new (url.protocol === 'https:' ? TunnelAgent : HttpProxyAgent)(proxy, { signal });
}

/** For a library that would otherwise read the variables by rules of its own. */
export function agentFor({ href }: { href: string }, signal?: AbortSignal): Agent {
  const url = new URL(href);
  return proxyAgentFor(url, signal) ?? (url.protocol === 'https:' ? https : http).globalAgent;
}
