// Where the engine is: the target's `host`, else where the docker command would go.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import type { DockerOptions } from 'dockerode';
import * as z from 'zod';
import { messageOf } from '../../../base/errors.js';
import { PermanentError } from '../../contract/errors.js';
import { configFolder, dockerConfig, readDockerFile } from './docker-config.js';
import { HOST_PATTERN, type DockerTarget } from './options.js';

type TlsFiles = DockerTarget['options']['tls'];

export interface Endpoint {
  host: string;
  /** What chose it, if not the target. */
  source?: string;
  tls?: TlsFiles;
  isUnverified?: boolean;
}

const contextSchema = z.object({
  Endpoints: z.object({ docker: z.object({ Host: z.string(), SkipTLSVerify: z.boolean().optional() }) }),
});

function tlsFilesIn(folder: string): TlsFiles {
  const found = (name: string): string | undefined => [resolve(folder, `${name}.pem`)].find((path) => existsSync(path));
  return { ca: found('ca'), cert: found('cert'), key: found('key') };
}

function ofContext(name: string): Endpoint {
  const id = createHash('sha256').update(name).digest('hex');
  const contexts = join(configFolder(), 'contexts');
  const source = `Docker's context "${name}"`;
  const { docker } = readDockerFile(join(contexts, 'meta', id, 'meta.json'), contextSchema)?.Endpoints ?? {};
  if (!docker) throw new PermanentError(`${source} is not in ${contexts}: choose another, or give the target a host`);
  const tlsFolder = join(contexts, 'tls', id, 'docker');
  const tls = existsSync(tlsFolder) || docker.SkipTLSVerify ? tlsFilesIn(tlsFolder) : undefined;
  return { host: docker.Host, source, tls, isUnverified: docker.SkipTLSVerify };
}

/** Docker Desktop's, the system's, rootless Docker's and Colima's. */
export function usualSocket(exists: (path: string) => boolean = existsSync): string {
  const { XDG_RUNTIME_DIR, XDG_CONFIG_HOME, COLIMA_HOME } = process.env;
  const system = '/var/run/docker.sock';
  const colimas = [
    COLIMA_HOME,
    join(homedir(), '.colima'),
    join(XDG_CONFIG_HOME || join(homedir(), '.config'), 'colima'),
  ];
  const sockets = [
    join(homedir(), '.docker', 'run', 'docker.sock'),
    system,
    join(XDG_RUNTIME_DIR || `/run/user/${process.getuid?.() ?? 0}`, 'docker.sock'),
    ...colimas.flatMap((home) => (home ? [join(home, 'default', 'docker.sock')] : [])),
  ];
  return sockets.find(exists) ?? system;
}

function ofEnvironment(): Endpoint {
  const { DOCKER_HOST, DOCKER_CONTEXT, DOCKER_TLS_VERIFY, DOCKER_CERT_PATH } = process.env;
  const tls = DOCKER_TLS_VERIFY || DOCKER_CERT_PATH ? tlsFilesIn(DOCKER_CERT_PATH || configFolder()) : undefined;
  if (DOCKER_HOST) return { host: DOCKER_HOST, source: 'DOCKER_HOST', tls };
  const context = DOCKER_CONTEXT || dockerConfig().currentContext;
  return context && context !== 'default' ? ofContext(context) : { host: `unix://${usualSocket()}` };
}

export function endpointOf({ options: { host, tls } }: DockerTarget): Endpoint {
  return { ...(host ? { host } : ofEnvironment()), ...(tls && { tls, isUnverified: false }) };
}

export function connectionOf({ host, source, tls, isUnverified }: Endpoint, directory: string): DockerOptions {
  if (!HOST_PATTERN.test(host))
    throw new PermanentError(`${source ?? 'the host'} must be unix://PATH or tcp://HOST:PORT, not ${host}`);
  // Every key is set, because dockerode fills any that is left out from the environment.
  const unset = {
    host: undefined,
    port: undefined,
    ca: undefined,
    cert: undefined,
    key: undefined,
    timeout: undefined,
  };
  if (/^(unix:|\/)/.test(host)) return { ...unset, protocol: 'http', socketPath: host.replace(/^unix:\/\/\/?/, '/') };
  const read = (path: string | undefined): Buffer | undefined => {
    try {
      return path === undefined ? undefined : readFileSync(resolve(directory, path));
    } catch (error) {
      throw new PermanentError(`a TLS file for Docker cannot be read: ${messageOf(error)}`);
    }
  };
  const address = host.replace(/^\w+:/, 'tcp:');
  if (!URL.canParse(address)) throw new PermanentError(`${source ?? 'the host'} is no address: ${host}`);
  const url = new URL(address);
  const isSecure = tls !== undefined || host.startsWith('https:') || url.port === '2376';
  return {
    ...unset,
    ...(tls && { ca: read(tls.ca), cert: read(tls.cert), key: read(tls.key) }),
    ...(isUnverified && { agent: new Agent({ rejectUnauthorized: false }) }),
    protocol: isSecure ? 'https' : 'http',
    host: url.hostname,
    port: url.port || (isSecure ? 2376 : 2375),
  };
}
