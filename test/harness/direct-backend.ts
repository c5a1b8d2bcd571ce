// Calls a scenario's back end in the test's own process, in the place of the activities and of Temporal.
import { createHash, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { vi } from 'vitest';
import { PermanentError } from '../../src/backends/contract/errors.js';
import { prepareStep, toJob } from '../../src/config/prepare-step.js';
import { loadConfig, usualDeployModeOf } from '../../src/config/worker-config.js';
import { jobKey } from '../../src/protocol/attempt.js';
import { stepSchema } from '../../src/format/pipeline.js';
import { cleanEnv } from './process.js';
import { until } from './scenario.js';

/** No label or tag can hold it as it is. */
const RUN_ID = 'Orders/2024-03-01 é';

export const isLive = ({ kind }) => kind === 'running' || kind === 'waiting';

/** Handles and cursors pass through Temporal as JSON. */
const stored = (value) => value && JSON.parse(JSON.stringify(value));

/** A back end reads the variables of its process, which is now the test's. Each test file has a process of its own. */
function cleanOwnEnv() {
  const clean = cleanEnv({ SPARKWRIGHT_HOME: '/dev/null/no-home' });
  for (const name of Object.keys({ ...process.env, ...clean }))
    if (!name.startsWith('VITEST')) vi.stubEnv(name, clean[name]);
}

/** An error means "try again", unless it is permanent or the caller has been told to stop. */
async function persist(what, signal, call) {
  let last;
  const attempt = async () => {
    try {
      return { value: await call() };
    } catch (error) {
      if (error instanceof PermanentError || signal.aborted) throw error;
      last = error;
      return undefined;
    }
  };
  const outcome = await until(what, attempt).catch((error) => {
    throw signal.aborted ? error : Object.assign(error, { cause: error.cause ?? last });
  });
  return outcome.value;
}

/** A back end as one worker has it. Two share only the service and the state folder. */
class DirectBackend {
  constructor(
    private readonly s,
    private readonly target,
    readonly backend,
    private readonly signal,
  ) {}

  /** What Temporal holds of an attempt whose job is a shell script. Submits fill in `intended` and `handle`. */
  attempt(script) {
    const { s, target } = this;
    const run = { runId: RUN_ID, logicalDate: '2024-03-01T00:00:00.000Z', params: {} };
    const prepared = prepareStep(stepSchema.parse(s.step(script)), run, { target });
    if (prepared.problems.length) throw new Error(JSON.stringify(prepared.problems));
    const owner = {
      deployment: target.context.deployment,
      runId: RUN_ID,
      firstExecutionId: randomUUID(),
      executionId: randomUUID(),
      step: 'job',
      attempt: 2,
      namespaceId: randomUUID(),
    };
    const key = jobKey('test', owner.step, owner.attempt, randomUUID());
    const job = toJob(prepared, key, owner, (name) => {
      const content = readFileSync(s.path(name));
      const sha256 = createHash('sha256').update(content).digest('hex');
      return { size: content.length, sha256, executable: false, read: () => Readable.from(content) };
    });
    return { key, job, intended: undefined, handle: undefined };
  }

  /** `confirm` is Temporal's answer to `intend`. If it throws, the attempt is no longer this worker's. */
  async submit(attempt, confirm?) {
    const superseded = new AbortController();
    const signal = AbortSignal.any([this.signal, superseded.signal]);
    let { intended } = attempt;
    const context = {
      signal,
      report: () => undefined,
      get intended() {
        return intended;
      },
      async intend(handle) {
        try {
          await confirm?.(handle);
        } catch (error) {
          superseded.abort(error);
        }
        superseded.signal.throwIfAborted();
        attempt.intended = intended = stored(handle);
      },
    };
    attempt.handle = stored(await persist('a submit', signal, () => this.backend.submit(attempt.job, context)));
    return attempt.handle;
  }

  async start(script) {
    const attempt = this.attempt(script);
    await this.submit(attempt);
    return attempt;
  }

  private call(method, ...args) {
    return persist(`a call of ${method}`, this.signal, () => this.backend[method](...args, this.signal));
  }

  site() {
    return this.call('site');
  }

  list() {
    return this.call('list');
  }

  cancel({ key }) {
    return this.call('cancel', { key });
  }

  release({ key }) {
    return this.call('release', { key });
  }

  states(attempts) {
    const jobs = attempts.map(({ key, handle }) => ({ key, handle }));
    return this.call('observe', jobs);
  }

  async state(attempt) {
    return (await this.states([attempt]))[0];
  }

  /** Until the job itself, its service and the back end all say that it runs. */
  async running(attempt) {
    const { s } = this;
    await until('the job to start', () => s.ledger.includes(attempt.key));
    await until('the target to show the job', async () => (await s.target.running(s)).includes(attempt.key));
    await until('the state "running"', async () => (await this.state(attempt)).kind === 'running');
  }

  /** The first state in which the job neither waits nor runs. */
  end(attempt) {
    return until('the job to end', async () => {
      const state = await this.state(attempt);
      return !isLive(state) && state;
    });
  }

  /** The lines after `cursor`, and the cursor after them. */
  read({ key, handle }, { cursor = undefined, ended }) {
    return persist('the log', this.signal, async () => {
      const read = { lines: [], cursor };
      for await (const batch of this.backend.logs({ key, handle }, { cursor, ended }, this.signal)) {
        read.lines.push(...batch.lines);
        read.cursor = stored(batch.cursor);
      }
      return read;
    });
  }
}

/** Opens the target `main` of a worker's file afresh. */
export async function openBackend(s, file = s.path('sparkwright.yaml')) {
  cleanOwnEnv();
  const target = (await loadConfig(file)).targets.main;
  const mode = usualDeployModeOf(target) === 'cluster' ? 'cluster' : undefined;
  const backend = await target.type.open({ ...target.context, home: s.path('home') }, mode);
  const closing = new AbortController();
  s.cleanUps.push(() => closing.abort());
  const direct = new DirectBackend(s, target, backend, closing.signal);
  // The activities ask for it before any other call, and a state folder is made then.
  await direct.site();
  return direct;
}
