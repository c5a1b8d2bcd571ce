import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { DOMParser, onErrorStopParsing } from '@xmldom/xmldom';
import { messageOf } from '../../../base/errors.js';
import { PermanentError } from '../../contract/errors.js';
import { defaultsOf, variableOf } from '../../kit/job-process.js';
import type { HadoopTarget } from './options.js';

/** Where a cluster's web services are, and how its nodes are set. */
export interface YarnAddresses {
  /** The same for each worker that has this cluster's configuration. */
  name: string;
  managers: [string, ...string[]];
  isAggregating: boolean;
  /** The server that has the logs which NodeManagers have aggregated. */
  logServer?: string;
  /** How long after SIGTERM a node sends SIGKILL to a container's processes. */
  killDelayMs: number;
}

const MANAGER = 'yarn.resourcemanager';
const MOST_SUBSTITUTIONS = 20;
const USUAL_KILL_DELAY_MS = 250;

function* propertiesIn(file: string, depth = 0): Generator<[string, string]> {
  const parser = new DOMParser({ onError: onErrorStopParsing });
  const document = parser.parseFromString(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''), 'text/xml');
  for (const element of document.getElementsByTagName('*')) {
    const field = (name: string): string | undefined =>
      (element.getElementsByTagName(name)[0]?.textContent ?? element.getAttribute(name))?.trim();
    const href = element.localName === 'include' ? field('href') : undefined;
    const included = href && resolve(dirname(file), href.replace(/^file:/, ''));
    if (included && depth < 10 && existsSync(included)) yield* propertiesIn(included, depth + 1);
    const name = field('name');
    const value = field('value');
    if (element.localName === 'property' && name && value) yield [name, value];
  }
}

function folderOf(target: HadoopTarget): string {
  const names = ['HADOOP_CONF_DIR', 'YARN_CONF_DIR'];
  const named = [...names.map((name) => variableOf(target, name)), ...names.map((name) => process.env[name])];
  const folder = target.options.hadoopConfDir ?? named.find(Boolean);
  if (!folder)
    throw new PermanentError(
      'YARN is found through HADOOP_CONF_DIR, which is not set; set it, or "hadoopConfDir" on the target',
    );
  return resolve(target.directory, folder);
}

function readProperties(target: HadoopTarget): Map<string, string> {
  const folder = folderOf(target);
  const properties = new Map([[`${MANAGER}.hostname`, '0.0.0.0']]);
  const files = ['core-site.xml', 'yarn-site.xml'].map((name) => join(folder, name));
  if (!files.some(existsSync)) throw new PermanentError(`${folder} has no yarn-site.xml`);
  for (const file of files.filter(existsSync)) {
    try {
      for (const [name, value] of propertiesIn(file)) properties.set(name, value);
    } catch (error) {
      throw new PermanentError(`${file} cannot be read: ${messageOf(error).split('\n', 1).join()}`);
    }
  }
  for (const [key, value] of Object.entries(defaultsOf(target.options).spark?.conf ?? {}))
    if (key.startsWith('spark.hadoop.')) properties.set(key.slice('spark.hadoop.'.length), value);
  return properties;
}

/** Reads the configuration as Hadoop's own client would. */
export function findYarn(target: HadoopTarget): YarnAddresses {
  const properties = readProperties(target);
  const valueOf = (name: string): string | undefined => {
    const [, variable, fallback] = /^env\.(\w+)(?::?-(.*))?$/.exec(name) ?? [];
    return variable ? process.env[variable] || fallback : properties.get(name);
  };
  const get = (name: string): string | undefined => {
    let value = properties.get(name);
    for (let round = 0; round < MOST_SUBSTITUTIONS; round++)
      value = value?.replace(/\$\{([^${}\s]+)\}/g, (whole, inner: string) => valueOf(inner) ?? whole);
    return value;
  };
  const isSecure = get('yarn.http.policy') === 'HTTPS_ONLY';
  const { key, scheme, port } = isSecure
    ? { key: 'webapp.https.address', scheme: 'https', port: 8090 }
    : { key: 'webapp.address', scheme: 'http', port: 8088 };
  const ids = get(`${MANAGER}.ha.enabled`) === 'true' && get(`${MANAGER}.ha.rm-ids`)?.split(',');
  const managerAt = (suffix: string): string => {
    const host = get(`${MANAGER}.hostname${suffix}`) ?? '0.0.0.0';
    // A server that listens on every address is reached where its other port is.
    const reached = get(`${MANAGER}.address${suffix}`)?.replace(/:\d+$/, '') ?? host;
    const address = (get(`${MANAGER}.${key}${suffix}`) ?? `${host}:${port}`).replace(/^0\.0\.0\.0/, reached);
    if (!URL.canParse(`${scheme}://${address}`))
      throw new PermanentError(`${MANAGER}.${key}${suffix} is no address: ${address}`);
    return `${scheme}://${address}`;
  };
  const [first = '', ...others] = ids ? ids.map((id) => `.${id.trim()}`) : [];
  const managers: YarnAddresses['managers'] = [managerAt(first), ...others.map(managerAt)];
  const isAggregating = get('yarn.log-aggregation-enable') === 'true';
  const logs = isAggregating ? get('yarn.log.server.url') : undefined;
  const killDelayMs = Number(get('yarn.nodemanager.sleep-delay-before-sigkill.ms'));
  return {
    name: `YARN cluster at ${managers.toSorted().join(', ')}`,
    managers,
    isAggregating,
    logServer: logs && URL.canParse(logs) ? new URL(logs).origin : undefined,
    killDelayMs: killDelayMs >= 0 ? killDelayMs : USUAL_KILL_DELAY_MS,
  };
}
