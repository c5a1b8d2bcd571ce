import { durationMs } from '../../../base/duration.js';
import type { JobRef } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import type { Api } from '../../platforms/kubernetes/cluster/api.js';
import { Mirror, type Seen } from '../../platforms/kubernetes/cluster/mirror.js';
import { hasStatus } from '../../platforms/kubernetes/cluster/refusal.js';
import { selectorOf } from '../../platforms/kubernetes/labels.js';
import { API_VERSIONS, type Application } from './application.js';
import { namesOf } from './names.js';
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
  async find({ key, handle }: JobRef, signal: AbortSignal): Promise<Seen<Application> | undefined> {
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

  pathOf({ apiVersion, metadata }: Application): string {
    return this.of(apiVersion).pathOf(metadata?.name ?? '');
  }
}
