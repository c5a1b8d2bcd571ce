// The real worker, in the test's own process, on the fake service and the clock that tests can move on.
import { ApplicationFailure } from '@temporalio/activity';
import { DefaultLogger, makeTelemetryFilterString, Runtime } from '@temporalio/worker';
import { BUILT_IN_TYPES } from '../../../src/backends/targets/built-in.js';
import { loadConfig } from '../../../src/config/worker-config.js';
import { startWorker } from '../../../src/worker/start.js';
import { onSkippingClock } from '../clock/clock.js';
import { withFaults } from '../faults.js';

Runtime.install({
  logger: new DefaultLogger('ERROR'),
  telemetryOptions: { logging: { filter: makeTelemetryFilterString({ core: 'ERROR' }), forward: {} } },
  shutdownSignals: [],
});

const never = () => new Promise(() => undefined);
/** Clients know only the built-in types, so the fake takes the place of one. */
const LOCAL_TYPE = BUILT_IN_TYPES.find(({ type }) => type === 'spark-submit');

export class InProcessWorker {
  #tries = new Set();
  #isDead = false;

  async start(s, bundle, { file = 'sparkwright.yaml', taskQueue = s.name, ...overrides } = {}) {
    const open = async (target) => this.#mortal(withFaults(s.service.backend(target), s.dir, () => this.#die()));
    const config = await loadConfig(s.path(file), [{ ...LOCAL_TYPE, ...s.typeChanges, open }]);
    const settings = { connection: { address: s.address }, namespace: 'default', taskQueue };
    const options = onSkippingClock(s.dir, bundle);
    const interceptors = { activity: [(context) => this.#losable(context)] };
    this.config = config;
    this.worker = await startWorker(config, settings, {
      ...options,
      // Its debug mode spares each worker a thread of its own for workflows, and a second to load the SDK there.
      overrides: { ...options.overrides, interceptors, debugMode: true, ...overrides },
    });
    this.done = this.worker.run();
    return this;
  }

  #losable(context) {
    const execute = (input, next) =>
      new Promise((resolve, reject) => {
        const lose = () => {
          this.#tries.delete(lose);
          context.heartbeat = () => undefined;
          reject(ApplicationFailure.create({ message: 'the try was lost', nextRetryDelay: 200 }));
        };
        if (this.#isDead) return lose();
        this.#tries.add(lose);
        next(input)
          .then(resolve, reject)
          .finally(() => this.#tries.delete(lose));
      });
    // A local activity is part of a workflow task, which the worker finishes before it stops.
    return context.info.isLocal ? {} : { inbound: { execute } };
  }

  /** What a dead worker's code still asks of the service never arrives. */
  #mortal(backend) {
    for (const name of ['site', 'submit', 'observe', 'cancel', 'release']) {
      const call = backend[name];
      backend[name] = (...args) => (this.#isDead ? never() : call(...args));
    }
    return backend;
  }

  /** For the fault SIGKILL: the call that met it goes no further. */
  #die() {
    void this.kill();
    return never();
  }

  /** As after a stall beyond the heartbeat timeout: Temporal gives each activity out again, and the old try runs on. */
  loseTries() {
    for (const lose of this.#tries) lose();
  }

  /** As on SIGTERM. */
  stop() {
    this.worker.shutdown();
    return this.done;
  }

  /** As on SIGKILL, but that nobody waits for the heartbeat timeout. */
  kill() {
    this.#isDead = true;
    this.loseTries();
    return this.stop();
  }
}
