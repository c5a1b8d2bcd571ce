// Before 2.4, Kubeflow's operator gives a driver no owner. One that it creates after its application was deleted
// stays. It cannot start, because its Secret went with the application.
import { setTimeout as sleep } from 'node:timers/promises';
import type { JobOwner, ListedJob } from '../../contract/backend.js';
import type { Pods } from '../../platforms/kubernetes/cluster/pods.js';
import { dataOf, jobsAmong, keyOf, LABELS } from '../../platforms/kubernetes/labels.js';
import type { V1Pod } from '../../platforms/kubernetes/objects.js';
import { secretOfDriver, type Application } from './application.js';

/** A submit that resolves packages takes minutes. What comes later still is left to `sweep`. */
const EXPECTED_MS = 600_000;
const LOOK_MS = 30_000;

/** All that the labels of a driver without the owner's annotation say. */
function ownerByLabels({ metadata: { labels = {} } = {} }: V1Pod): JobOwner {
  const { [LABELS.deployment]: deployment = '', [LABELS.run]: runId = '', [LABELS.step]: step = '' } = labels;
  const attempt = Number(labels[LABELS.attempt]);
  return { deployment, runId, step, attempt, firstExecutionId: '', executionId: '', namespaceId: '' };
}

export class StrayDrivers {
  /** Until when, by the name of the Secret. */
  private readonly expected = new Map<string, number>();
  private isLooking = false;

  constructor(
    private readonly drivers: Pods,
    private readonly intervalMs: number,
  ) {}

  /** Deletes the driver of this deleted application, should it appear. Nothing waits for that. */
  expect(application: Application): void {
    this.expected.set(dataOf(application), Date.now() + EXPECTED_MS);
    if (!this.isLooking) void this.keepLooking();
  }

  /** The drivers that belong to none of these jobs. */
  async besides(jobs: readonly ListedJob[], signal: AbortSignal): Promise<ListedJob[]> {
    const keys = new Set(jobs.map(({ key }) => key));
    return (await this.drivers.mirror.list(signal))
      .filter((pod) => !keys.has(keyOf(pod)) && !pod.metadata?.deletionTimestamp)
      .map((pod) => jobsAmong([pod])[0] ?? { key: keyOf(pod), owner: ownerByLabels(pod) });
  }

  private async keepLooking(): Promise<void> {
    this.isLooking = true;
    while (this.expected.size) {
      await sleep(this.intervalMs, undefined, { ref: false });
      await this.look(AbortSignal.timeout(LOOK_MS)).catch(() => undefined);
      for (const [secret, until] of this.expected) if (until < Date.now()) this.expected.delete(secret);
    }
    this.isLooking = false;
  }

  private async look(signal: AbortSignal): Promise<void> {
    for (const pod of await this.drivers.mirror.list(signal)) {
      const secret = secretOfDriver(pod) ?? '';
      if (!this.expected.has(secret)) continue;
      await this.drivers.remove(pod.metadata?.name ?? '', signal, pod.metadata?.uid);
      this.expected.delete(secret);
    }
  }
}
