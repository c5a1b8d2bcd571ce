// A target's SparkApplications, and the drivers that outlive them.
import { setTimeout as sleep } from 'node:timers/promises';
import { durationMs } from '../../../base/time.js';
import type { JobOwner, JobRef, ListedJob } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import { hasStatus } from '../../kit/http-errors.js';
import type { Api } from '../../platforms/kubernetes/cluster/api.js';
import type { ObjectHandle } from '../../platforms/kubernetes/cluster/launch.js';
import { Mirror, type Seen } from '../../platforms/kubernetes/cluster/mirror.js';
import type { Pods } from '../../platforms/kubernetes/cluster/pods.js';
import { dataOf, jobsAmong, keyOf, LABELS, selectorOf } from '../../platforms/kubernetes/labels.js';
import { nameOf, type V1Pod } from '../../platforms/kubernetes/objects.js';
import { API_VERSIONS, namesOf, secretOfDriver, type Application } from './application.js';
import type { OperatorTarget } from './options.js';

/** A target's SparkApplications, of whichever operators the cluster has and the worker may use. */
export class Applications {
  private readonly mirrors: Map<unknown, Mirror<Application>>;

  constructor(api: Api, { options, deployment }: OperatorTarget) {
    const selector = selectorOf(deployment, 'spark-operator');
    this.mirrors = new Map(
      API_VERSIONS.map((version) => {
        const path = `/apis/${version}/namespaces/${options.namespace}/sparkapplications`;
        return [version, new Mirror(api, path, selector, durationMs(options.pollInterval))];
      }),
    );
  }

  of(apiVersion: unknown): Mirror<Application> {
    const mirror = this.mirrors.get(apiVersion);
    if (!mirror) throw new PermanentError(`no operator is known for ${String(apiVersion)}`);
    return mirror;
  }

  /** The answers of the operators that are there. It throws if none gives one. */
  async ask<T>(question: (mirror: Mirror<Application>) => Promise<T>): Promise<T[]> {
    const results = await Promise.allSettled([...this.mirrors.values()].map(question));
    const errors = results.flatMap((result) => (result.status === 'rejected' ? [result.reason as Error] : []));
    const error = errors.length === results.length ? errors[0] : errors.find((found) => !hasStatus(found, 403, 404));
    if (error) throw error;
    return results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  }

  /** With a handle, as the watch last told it. Without, as it is now. */
  async find({ key, handle }: JobRef<ObjectHandle>, signal: AbortSignal): Promise<Seen<Application> | undefined> {
    const mirror = handle && this.of(handle.apiVersion);
    await mirror?.refresh(signal);
    const known = namesOf(key).find((name) => mirror && mirror.peek(name)?.object.metadata?.uid === handle.uid);
    for (const name of known ? [known] : namesOf(key)) {
      const seen = mirror
        ? await mirror.find(name, signal)
        : (await this.ask((each) => each.fetch(name, signal))).find(Boolean);
      if (seen && (!handle || seen.object.metadata?.uid === handle.uid)) return seen;
    }
    return undefined;
  }

  pathOf(application: Application): string {
    return this.of(application.apiVersion).pathOf(nameOf(application));
  }
}

/** A submit that resolves packages takes minutes. What comes later still is left to `sweep`. */
const EXPECTED_MS = 600_000;
const POLL_TIMEOUT_MS = 30_000;

/** All that the labels of a driver without the owner's annotation say. */
function ownerByLabels({ metadata: { labels = {} } = {} }: V1Pod): JobOwner {
  const { [LABELS.deployment]: deployment = '', [LABELS.run]: runId = '', [LABELS.step]: step = '' } = labels;
  const attempt = Number(labels[LABELS.attempt]);
  return { deployment, runId, step, attempt, firstExecutionId: '', executionId: '', namespaceId: '' };
}

/**
 * Before 2.4, Kubeflow's operator gives a driver no owner, so one that it creates after its application was deleted
 * stays. It cannot start, because its Secret went with the application.
 */
export class StrayDrivers {
  /** Until when, by the name of the Secret. */
  private readonly expected = new Map<string, number>();
  private isPolling = false;

  constructor(
    private readonly drivers: Pods,
    private readonly intervalMs: number,
  ) {}

  /** Deletes the driver of this deleted application, should it appear. Nothing waits for that. */
  expect(application: Application): void {
    const secret = dataOf(application);
    if (!secret) return;
    this.expected.set(secret, Date.now() + EXPECTED_MS);
    if (!this.isPolling) void this.poll();
  }

  /** The drivers that belong to none of these jobs. */
  async besides(jobs: readonly ListedJob[], signal: AbortSignal): Promise<ListedJob[]> {
    const keys = new Set(jobs.map(({ key }) => key));
    return (await this.drivers.mirror.list(signal))
      .filter((pod) => !keys.has(keyOf(pod)) && !pod.metadata?.deletionTimestamp)
      .map((pod) => jobsAmong([pod])[0] ?? { key: keyOf(pod), owner: ownerByLabels(pod) });
  }

  private async poll(): Promise<void> {
    this.isPolling = true;
    while (this.expected.size) {
      await sleep(this.intervalMs, undefined, { ref: false });
      await this.removeExpected(AbortSignal.timeout(POLL_TIMEOUT_MS)).catch(() => undefined);
      for (const [secret, until] of this.expected) if (until < Date.now()) this.expected.delete(secret);
    }
    this.isPolling = false;
  }

  private async removeExpected(signal: AbortSignal): Promise<void> {
    for (const pod of await this.drivers.mirror.list(signal)) {
      const secret = secretOfDriver(pod);
      if (!secret || !this.expected.has(secret)) continue;
      await this.drivers.remove(nameOf(pod), signal, pod.metadata?.uid);
      this.expected.delete(secret);
    }
  }
}
