// A real worker whose back ends fail on cue, as faults.js says. With CLOCK_BUNDLE, it is on the clock of clock/clock.js.
import { createWorker } from 'sparkwright/worker';
import { BUILT_IN_TYPES } from '../../dist/backends/targets/built-in.js';
import { findConfigFile, loadConfig } from '../../dist/config/worker-config.js';
import { temporalSettings } from '../../dist/temporal/settings.js';
import { installLogging } from '../../dist/worker/logging.js';
import { startWorker } from '../../dist/worker/start.js';
import { onSkippingClock } from './clock/clock.js';
import { withFaults } from './faults.js';

const { SABOTAGE, CLOCK_BUNDLE, WILL_STALL } = process.env;
/** Each poll that a stalled worker has open takes one try of an activity, which is then lost until its timeout. */
const FEWEST_POLLS = { maxConcurrentActivityTaskPolls: 1, maxConcurrentWorkflowTaskPolls: 2 };

/** SABOTAGE names one of these, to show that the checker of `npm run chaos` can fail. */
const SABOTAGES = {
  // It reports a failed job as a success.
  status(backend) {
    const observe = backend.observe.bind(backend);
    backend.observe = async (...args) =>
      (await observe(...args)).map((state) => (state.kind === 'failed' ? { kind: 'succeeded' } : state));
  },
  // It starts each job under a second name too.
  once(backend) {
    const submit = backend.submit.bind(backend);
    backend.submit = async (job, context) => {
      await submit({ ...job, key: `${job.key.slice(0, -1)}z` }, context);
      return submit(job, context);
    };
  },
  // It deletes no job.
  release: (backend) => (backend.release = async () => undefined),
};

installLogging();
const backends = BUILT_IN_TYPES.map((type) => ({
  ...type,
  async open(target, mode) {
    const backend = await type.open(target, mode);
    if (SABOTAGE) SABOTAGES[SABOTAGE](backend);
    return withFaults(backend, process.cwd(), (signal) => process.kill(process.pid, signal));
  },
}));
const options = CLOCK_BUNDLE ? onSkippingClock(process.cwd(), CLOCK_BUNDLE) : {};
if (WILL_STALL) options.overrides = { ...options.overrides, ...FEWEST_POLLS };
const worker = options.overrides
  ? await startWorker(await loadConfig(findConfigFile(), backends), temporalSettings(), options)
  : await createWorker({ backends });
const running = worker.run();
console.error('The worker is ready');
await running;
