// gRPC's own rules differ: it reads only lower-case variables, and sends even a call to this machine to the proxy.
import { portOf, proxyFor } from './proxy.js';

interface Tunnel {
  targetHost: string;
  basicAuth?: { username: string; password: string };
}

/** Only Temporal's address may leave its port out. */
const withPort = (address: string): string => (/:\d+$/.test(address) ? address : `${address}:7233`);

/** The proxy for a gRPC server at `HOST:PORT`, if there is one. */
export function tunnelTo(address: string): Tunnel | undefined {
  const url = `https://${withPort(address)}`;
  const proxy = URL.canParse(url) ? proxyFor(new URL(url)) : undefined;
  if (!proxy) return undefined;
  if (proxy.protocol !== 'http:')
    throw new Error(`gRPC needs an HTTPS_PROXY that starts with http://, or NO_PROXY must list ${address}`);
  const [username, password] = [decodeURIComponent(proxy.username), decodeURIComponent(proxy.password)];
  return { targetHost: `${proxy.hostname}:${portOf(proxy)}`, ...(username && { basicAuth: { username, password } }) };
}

/** Where a channel of grpc-js connects to reach `address`, and its options for that. */
export function grpcRoute(address: string): { address: string; channelArgs: Record<string, string | number> } {
  const { targetHost, basicAuth } = tunnelTo(address) ?? {};
  const channelArgs = {
    'grpc.enable_http_proxy': 0,
    ...(targetHost && { 'grpc.http_connect_target': `dns:${withPort(address)}`, 'grpc.default_authority': address }),
    ...(basicAuth && { 'grpc.http_connect_creds': `${basicAuth.username}:${basicAuth.password}` }),
  };
  return { address: targetHost ?? address, channelArgs };
}
