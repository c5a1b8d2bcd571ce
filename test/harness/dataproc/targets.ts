import { startDataproc } from './emulator.js';
import { processRunner } from './runner.js';

function targetOf(type, collection, isLive, driverEnv, options) {
  const live = async (s) => [...s.dataproc[collection]].flatMap(([id, resource]) => (isLive(resource) ? [id] : []));
  return {
    name: type,
    lacksExitCodes: true,
    lacksEvents: true,
    refusesSecretValues: "Dataproc's console would show this secret's value",
    pathOf: (file) => file.replace(/.*\//, '').replace(' ', '_'),
    /** `runner` overrides how jobs are run. By default the shell script that stands in for spark-submit runs them. */
    async setUp(s, { runner, tls } = {}) {
      s.dataproc?.close();
      const settings = { command: s.path('spark-submit'), env: s.env(), driverEnv, ...runner };
      s.dataproc = await startDataproc((objects) => processRunner(objects, settings), { tls });
      s.configure();
    },
    definition: (s) => ({ type, ...s.dataproc?.options, pollInterval: '500ms', ...options }),
    // An ended job stays in Dataproc, and costs nothing.
    existing: live,
    running: live,
    async vanish(s, key) {
      s.dataproc[collection].delete(key);
      s.dataproc.runner.stop(key);
    },
    async deleteLog(s, key) {
      const { objects } = s.dataproc.storage;
      for (const uri of objects.keys()) if (uri.includes(`${key}/driveroutput`)) objects.delete(uri);
    },
    cleanUp: (s) => s.dataproc.close(),
  };
}

// On a cluster a driver gets no variables. The script that stands in for it takes its executors'.
export const dataprocTarget = targetOf('dataproc', 'jobs', ({ done }) => !done, 'spark.executorEnv.', {
  cluster: 'etl',
});

export const serverlessTarget = targetOf(
  'dataproc-serverless',
  'batches',
  ({ state }) => ['PENDING', 'RUNNING', 'CANCELLING'].includes(state),
  'spark.dataproc.driverEnv.',
);
