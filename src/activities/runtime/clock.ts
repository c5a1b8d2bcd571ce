import { setTimeout as sleep } from 'node:timers/promises';

/** The time by which activities keep their deadlines. Heartbeats go by the real time, as Temporal's server does. */
export interface Clock {
  now(): number;
  /** It rejects if `signal` aborts first. */
  sleep(ms: number, signal: AbortSignal): Promise<void>;
}

export const SYSTEM_CLOCK: Clock = {
  now: () => Date.now(),
  sleep: (ms, signal) => sleep(ms, undefined, { signal }),
};

/** A sleep that can be cut short. */
export class Alarm {
  private wake: (() => void) | undefined;

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  readonly ring = (): void => this.wake?.();
}
