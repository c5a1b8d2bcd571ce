// Installs Temporal and Spark as embedded mode does, and starts one Temporal server for all tests.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { defaultConfig } from '../../src/config/worker-config.js';
import { startServer, stopServer } from '../../src/embedded/server.js';
import { checkJava, ensureSpark, ensureTemporal, useInstalledSpark } from '../../src/embedded/tools.js';
import { bundleWithClock } from './clock/bundle.js';
import { setUpCluster } from './kubernetes/cluster-set-up.js';
import { KUBECONFIG } from './kubernetes/kube.js';

async function startServices() {
  const targets = Object.values(defaultConfig().targets);
  checkJava(targets);
  const temporal = await ensureTemporal(console.error);
  await ensureSpark(targets, console.error);
  useInstalledSpark(targets);

  const folder = mkdtempSync(join(tmpdir(), 'sparkwright-temporal-'));
  const clockBundle = join(folder, 'workflows-with-clock.js');
  await bundleWithClock(clockBundle);
  const closeCluster = KUBECONFIG ? await setUpCluster() : undefined;
  // Go programs, and so Temporal's servers, collect their garbage less often.
  process.env.GOGC = '400';
  const server = await startServer(folder, temporal, {});
  async function stop() {
    await closeCluster?.();
    await stopServer(server);
    rmSync(folder, { recursive: true });
  }
  return { server, temporal, clockBundle, stop };
}

export default async function setup(project) {
  // Each project loads this file anew, and a cluster can have only one operator.
  const isFirst = !globalThis.testServices;
  const { server, temporal, clockBundle, stop } = await (globalThis.testServices ??= startServices());
  project.provide('temporalAddress', `127.0.0.1:${server.port}`);
  project.provide('temporalUi', `http://127.0.0.1:${server.uiPort}`);
  project.provide('clockBundle', clockBundle);
  project.provide('temporalBinary', temporal);
  project.provide('toolsPath', [process.env.PATH, dirname(temporal)].join(delimiter));
  return isFirst ? stop : undefined;
}
