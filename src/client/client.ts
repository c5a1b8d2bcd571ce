import { findConfigFile } from '../config/worker-config.js';
import { rethrow } from '../temporal/errors.js';
import type { ClientOptions, SparkwrightClient } from './api.js';
import type { Host } from './host.js';
import { namedRun } from './overview/named-run.js';
import { overviewOn } from './overview/overview.js';
import { listPools } from './pools/list-pools.js';
import { gc } from './space/gc.js';
import type { ClientContext } from './start-run.js';
import { startingOn } from './starting.js';

export function printNotice(message: string): void {
  process.stderr.write(`${message}\n`);
}

export function clientOn(host: Host, { config, onNotice = printNotice }: ClientOptions): SparkwrightClient {
  const link: ClientContext = {
    host,
    notify: onNotice,
    configFor: (pipelineFile) => findConfigFile(config, pipelineFile),
  };
  return {
    ...startingOn(link),
    ...overviewOn(link),
    pools: async ({ name } = {}) => listPools(await host.client(), name).catch(rethrow),
    get: (id) => namedRun(link, id),
    gc: (options) => gc(link, options),
    close: () => host.close(),
  };
}
