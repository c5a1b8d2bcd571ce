import { inject } from 'vitest';
import { Scenario, testOn } from '../scenario.js';
import { FakeService } from './fake-service.js';
import { InProcessWorker } from './in-process-worker.js';

// The kept logs of all tests. The folder goes when the last has ended.
process.env.SPARKWRIGHT_HOME = `${inject('linkedBuild')}/home`;

const fakeTarget = {
  definition: () => ({ type: 'spark-submit' }),
  existing: async (s) => [...s.service.jobs.keys()],
  running: async (s) => s.service.running.map(({ key }) => key),
  cleanUp: () => undefined,
};

/** A Scenario whose workers are in this process, and whose jobs are functions. Its time can always be skipped. */
class EngineScenario extends Scenario {
  service = new FakeService();
  workers = [];
  /** What later workers, and no client, have in place of the target type's own fields. */
  typeChanges = {};
  isOnClock = true;

  async worker(overrides) {
    const worker = await new InProcessWorker().start(this, inject('clockBundle'), overrides);
    this.workers.push(worker);
    return worker;
  }

  /** The workers go first, for a server of the scenario's own is one of its processes. */
  async close() {
    await Promise.all(this.workers.map((worker) => worker.kill()));
    await super.close();
  }

  /** `program` is given its job: see fake-service.js. */
  step(program, { spark, ...fields } = {}) {
    const application = `/fake/${++this.scripts}.py`;
    this.service.programs.set(application, program);
    return { spark: { application, ...spark }, ...fields };
  }

  /** Lets go on the jobs that wait for `gate`. */
  open(gate) {
    this.service.open(gate);
  }

  get ledger() {
    return this.service.starts.map(({ key }) => key);
  }

  /** The first argument of each job that started. */
  get startedArgs() {
    return this.service.starts.map(({ args }) => args[0]);
  }

  /** The most jobs that ran at once. */
  peak(weightOf = () => 1) {
    const sumOf = (jobs) => jobs.reduce((sum, { args }) => sum + weightOf(args[0]), 0);
    return Math.max(...this.service.starts.map((job) => sumOf([job, ...job.beside])));
  }

  /** How long each of a workflow's timers was set for, in milliseconds, if its summary has `words`. */
  async timers(id, words = '') {
    return (await this.history(id))
      .filter((event) => event.timerStartedEventAttributes)
      .filter(({ userMetadata }) => Buffer.from(userMetadata?.summary?.data ?? '').includes(words))
      .map(({ timerStartedEventAttributes: { startToFireTimeout } }) => startToFireTimeout)
      .map(({ seconds, nanos }) => Number(seconds ?? 0) * 1000 + (nanos ?? 0) / 1e6);
  }
}

export const test = testOn(fakeTarget, { kind: EngineScenario });

export const succeeds = () => 0;
export const exits = (code) => () => code;
export const waitsFor = (gate) => (job) => job.until(gate);
export const endless = waitsFor('never');
export const publishes = (values) => (job) => job.output(values);
/** Publishes its first argument as `saw`. */
export const echoes = (job) => job.output({ saw: job.args[0] });
