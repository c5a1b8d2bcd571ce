import { setTimeout as sleep } from 'node:timers/promises';
import type { Backend, JobRef, JobState } from '../../backends/contract/backend.js';
import { isBug, isPermanent } from '../../backends/contract/errors.js';
import { own } from '../../base/json.js';
import { logBug, WrongAnswerError } from '../runtime/backend-bugs.js';
import { Alarm } from '../runtime/clock.js';
import { backOffMs } from '../runtime/session.js';

export type Observation = JobState | { kind: 'unknown'; error: unknown };

interface Watcher {
  job: JobRef;
  notify(observation: Observation): void;
}

/** Between one step's end and the next one's start, the event stream stays open. */
const LINGER_MS = 1000;

const STATE_KINDS: Record<JobState['kind'], true> = {
  waiting: true,
  running: true,
  succeeded: true,
  failed: true,
  missing: true,
};

/** A back end may be plain JavaScript. A job whose state it leaves out, or misnames, would be waited for without end. */
export async function observeAll(backend: Backend, jobs: readonly JobRef[], signal: AbortSignal): Promise<JobState[]> {
  const states = await backend.observe(jobs, signal);
  if (states.length !== jobs.length)
    throw new WrongAnswerError(
      `observe must give one state for each job, and gave ${states.length} for ${jobs.length}`,
    );
  for (const { kind } of states) {
    if (!own(STATE_KINDS, kind))
      throw new WrongAnswerError(
        `observe gave a state of the kind ${JSON.stringify(kind)}, which is none of ${Object.keys(STATE_KINDS).join(', ')}`,
      );
  }
  return states;
}

/** Watches all of a target's jobs with one event stream and one periodic call. */
export class Monitor {
  private readonly watchers = new Map<string, Set<Watcher>>();
  private readonly stale = new Set<string>();
  /** Those whose looks fail where others' need not. Each is looked at alone until one works. */
  private readonly polledAlone = new Set<Watcher>();
  private active: AbortController | undefined;
  private linger: NodeJS.Timeout | undefined;
  private readonly alarm = new Alarm();

  constructor(private readonly backend: Backend) {}

  get size(): number {
    return this.watchers.size;
  }

  /** Calls `notify` with each look at the job, the first at once. Returns the function that ends the watch. */
  watch(job: JobRef, notify: Watcher['notify']): () => void {
    const watcher = { job, notify };
    const ofJob = (this.watchers.get(job.key) ?? new Set()).add(watcher);
    this.watchers.set(job.key, ofJob);
    clearTimeout(this.linger);
    this.markStale(job.key);
    if (!this.active) {
      this.active = new AbortController();
      void this.listen(this.active.signal);
      void this.poll(this.active.signal);
    }
    return () => {
      ofJob.delete(watcher);
      if (!ofJob.size) this.watchers.delete(job.key);
      if (this.watchers.size) return;
      this.linger = setTimeout(() => {
        this.active?.abort();
        this.active = undefined;
        this.alarm.ring();
      }, LINGER_MS);
    };
  }

  private markStale(key: string): void {
    if (!this.watchers.has(key)) return;
    this.stale.add(key);
    this.alarm.ring();
  }

  private async listen(signal: AbortSignal): Promise<void> {
    let failures = 0;
    while (this.backend.events && !signal.aborted) {
      const openedAt = Date.now();
      try {
        await this.backend.events(this.markStale.bind(this), signal);
      } catch (error) {
        // The poll reports a service that is down, and covers for the events that are missed meanwhile.
        if (isBug(error)) {
          logBug('events', error);
          return;
        }
      }
      failures = Date.now() - openedAt > 10_000 ? 0 : failures + 1;
      await sleep(backOffMs(failures), undefined, { signal }).catch(() => undefined);
    }
  }

  private async poll(signal: AbortSignal): Promise<void> {
    const intervalMs = this.backend.pollIntervalMs ?? 2000;
    let nextFullPoll = Date.now() + intervalMs;
    let failures = 0;
    while (!signal.aborted) {
      if (Date.now() >= nextFullPoll) {
        for (const key of this.watchers.keys()) this.stale.add(key);
        nextFullPoll = Date.now() + intervalMs;
      }
      if (!this.stale.size) await this.alarm.sleep(nextFullPoll - Date.now());
      else if (await this.pollStale(signal)) failures = 0;
      else await sleep(backOffMs(failures++), undefined, { signal }).catch(() => undefined);
    }
  }

  private async pollStale(signal: AbortSignal): Promise<boolean> {
    // A watcher that joins during the call must not get a state from before its job was submitted.
    const watchers = [...this.stale].flatMap((key) => [...(this.watchers.get(key) ?? [])]);
    this.stale.clear();
    return this.pollOrBisect(
      watchers.filter((watcher) => !this.polledAlone.has(watcher)),
      signal,
    );
  }

  /** Tells each watcher its job's state, or gives why it cannot. */
  private async ask(watchers: Watcher[], signal: AbortSignal): Promise<{ error: unknown } | undefined> {
    try {
      const jobs = watchers.map(({ job }) => job);
      const states = jobs.length ? await observeAll(this.backend, jobs, signal) : [];
      states.forEach((state, index) => watchers[index]?.notify(state));
      return undefined;
    } catch (error) {
      return { error };
    }
  }

  /** A call that fails is narrowed down to the jobs that make it fail. False if the whole service seems to be down. */
  private async pollOrBisect(watchers: Watcher[], signal: AbortSignal): Promise<boolean> {
    const failure = await this.ask(watchers, signal);
    if (!failure || signal.aborted) return true;
    const [first] = watchers;
    if (first && watchers.length === 1) {
      void this.pollAlone(first, failure.error, signal);
      return true;
    }
    // An outage must not cost a call for each job, so one job is tried for all.
    const sample = Math.floor(Math.random() * watchers.length);
    if (!isPermanent(failure.error) && (await this.ask(watchers.slice(sample, sample + 1), signal))) {
      for (const watcher of watchers) {
        watcher.notify({ kind: 'unknown', ...failure });
        this.markStale(watcher.job.key);
      }
      return false;
    }
    const half = watchers.length >> 1;
    const isUp = await this.pollOrBisect(watchers.slice(0, half), signal);
    return (await this.pollOrBisect(watchers.slice(half), signal)) || isUp;
  }

  private async pollAlone(watcher: Watcher, error: unknown, signal: AbortSignal): Promise<void> {
    this.polledAlone.add(watcher);
    let failure: { error: unknown } | undefined = { error };
    for (let failures = 0; failure; failures++) {
      watcher.notify({ kind: 'unknown', ...failure });
      await sleep(backOffMs(failures), undefined, { signal, ref: false }).catch(() => undefined);
      if (signal.aborted || !this.watchers.get(watcher.job.key)?.has(watcher)) break;
      failure = await this.ask([watcher], signal);
    }
    this.polledAlone.delete(watcher);
  }
}
