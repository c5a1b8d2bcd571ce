import { messageOf } from '../../base/errors.js';
import { own } from '../../base/json.js';
import { findConfigFile } from '../../config/worker-config.js';
import { devQueueOf, embeddedConfig } from '../../embedded/config.js';
import { EmbeddedHost } from '../../embedded/host.js';
import { digestOfFile, type Service } from '../../embedded/leases.js';
import type { Ports } from '../../embedded/server.js';
import { useInstalledSpark } from '../../embedded/tools.js';
import { awaitUi } from '../../embedded/ui.js';
import { startWarmSpark, type WarmSpark } from '../../embedded/warm-spark.js';
import { serveDev } from '../../embedded/workers.js';
import { BACKFILL_WORKFLOW } from '../../protocol/calendar.js';
import { PIPELINE_WORKFLOW } from '../../protocol/run.js';
import { listWorkflows } from '../../temporal/history/describe.js';
import { UiLinks } from '../../rules/ui-links.js';
import { temporalSettings } from '../../temporal/settings.js';
import { installLogging } from '../../worker/logging.js';
import { EXIT, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';

export default async function dev(flags: GlobalFlags & Partial<Ports> & { warm?: boolean }): Promise<number> {
  const file = findConfigFile(flags.config);
  const served = { digest: digestOfFile(file) };
  const cold = await embeddedConfig(file);
  const targets = Object.values(cold.targets);
  const { taskQueue } = temporalSettings();
  const ownQueue = devQueueOf(cold);
  const service: Service = { taskQueue: ownQueue, configFile: cold.file, isDev: true, readsLocalStore: true, served };
  const host = new EmbeddedHost(say, {
    ports: { required: flags, preferred: { port: 7233, uiPort: 8233 } },
    service,
  });
  let uninstallLogging: (() => Promise<void>) | undefined;
  let warm: WarmSpark | undefined;
  try {
    await host.prepare(targets);
    useInstalledSpark(targets);
    warm = flags.warm ? await startWarmSpark(cold, say) : undefined;
    service.warm = warm?.servers;
    const { address, client, server } = await host.join();
    if ((flags.port ?? server.port) !== server.port || (flags.uiPort ?? server.uiPort) !== server.uiPort) {
      say('Another command has the embedded server up, so it keeps its ports.');
    }
    const open = listWorkflows(client, [PIPELINE_WORKFLOW, BACKFILL_WORKFLOW], { isOpen: true });
    for await (const run of open) {
      await host.serve(run).catch((error: unknown) => {
        say(`The run ${run.workflowId} cannot be resumed: ${messageOf(error)}`);
      });
    }

    uninstallLogging = installLogging();
    const ui = await host.uiUrl();
    // A closed terminal must not leave the server up.
    process.once('SIGHUP', () => process.kill(process.pid, 'SIGTERM'));
    await serveDev({ host, service, queues: [taskQueue, ownQueue], notify: say }, cold, async () => {
      await awaitUi(ui);
      if (flags.json) printJson({ address, ui, taskQueue });
      const names = targets.map(({ name }) => (own(service.warm, name) ? `${name} (warm)` : name));
      say(`Temporal:  ${address}\nUI:        ${new UiLinks(ui, 'default').runs()}\nTargets:   ${names.join(', ')}`);
      say(`The worker is ready on the task queue "${taskQueue}". Ctrl-C stops it.`);
    });
    const jobs = warm ? 'Jobs on the warm Spark fail, and others' : 'Jobs that were running';
    say(`Stopped. ${jobs} go on; \`sparkwright dev\` picks their runs up again.`);
    return EXIT.ok;
  } catch (error) {
    await uninstallLogging?.();
    throw error;
  } finally {
    await Promise.all([host.close(), warm?.stop()]);
  }
}
