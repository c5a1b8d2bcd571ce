// Which proxy a call takes, by the rules of Go's standard library, and so of kubectl and Docker.
import { BlockList, isIP } from 'node:net';

type Variables = Record<string, string | undefined>;

const bare = (host: string): string => host.replace(/^\[|\]$|\.$/g, '');
const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

function isWithin(address: string, range: string): boolean {
  const [start = '', bits] = range.split('/');
  const most = isIP(start) === 6 ? 128 : 32;
  if (!isIP(start) || (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= most))) return false;
  const list = new BlockList();
  list.addSubnet(start, Number(bits ?? most), familyOf(start));
  return list.check(address, familyOf(address));
}

function isExempt(host: string, port: string, entry: string): boolean {
  if (entry === '*') return true;
  const [, name = entry, onlyPort = port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort !== port) return false;
  if (isIP(host)) return isWithin(host, bare(name));
  const domain = bare(name).replace(/^\*\./, '.');
  return domain.startsWith('.') ? host.endsWith(domain) : host === domain || host.endsWith(`.${domain}`);
}

export const portOf = (url: URL): string => url.port || (url.protocol === 'https:' ? '443' : '80');

/** Undefined for a direct call. One to this machine always is. */
export function proxyFor(url: URL, variables: Variables = process.env): URL | undefined {
  const read = (name: string): string => (variables[name] || variables[name.toLowerCase()] || '').trim();
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const value = read(name);
  const listed = read('NO_PROXY')
    .toLowerCase()
    .split(/[\s,]+/);
  const exempt = ['localhost', '127.0.0.0/8', '::1', ...listed.filter(Boolean)];
  if (!value || exempt.some((entry) => isExempt(bare(url.hostname), portOf(url), entry))) return undefined;
  const address = value.includes('://') ? value : `http://${value}`;
  // The value can hold a password, so it is not quoted.
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw new Error(`${name} must be a URL such as http://HOST:PORT, or NO_PROXY must list ${url.hostname}`);
  return new URL(address);
}

interface Tunnel {
  targetHost: string;
  basicAuth?: { username: string; password: string };
}

/** Only Temporal's address may leave its port out. */
const withPort = (address: string): string => (/:\d+$/.test(address) ? address : `${address}:7233`);

/**
 * The proxy for a gRPC server at `HOST:PORT`, if there is one. gRPC's own rules differ: it reads only lower-case
 * variables, and sends even a call to this machine to the proxy.
 */
export function tunnelTo(address: string): Tunnel | undefined {
  const url = `https://${withPort(address)}`;
  const proxy = URL.canParse(url) ? proxyFor(new URL(url)) : undefined;
  if (!proxy) return undefined;
  if (proxy.protocol !== 'http:')
    throw new Error(`gRPC needs an HTTPS_PROXY that starts with http://, or NO_PROXY must list ${address}`);
  const username = decodeURIComponent(proxy.username);
  const password = decodeURIComponent(proxy.password);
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
