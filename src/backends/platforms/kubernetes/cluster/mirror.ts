import * as z from 'zod';
import { abortable } from '../../../../base/abortable.js';
import { parseJson } from '../../../kit/http-errors.js';
import { LineSplitter } from '../../../kit/lines.js';
import { LABELS } from '../labels.js';
import { nameOf, type KubernetesObject, type V1Status } from '../objects.js';
import { itemsOf, refusal, type Api, type Page } from './api.js';

/** An object as it is, or as it last was. */
export interface Seen<T> {
  object: T;
  isGone: boolean;
}

const eventSchema = z.object({ type: z.string(), object: z.record(z.string(), z.unknown()) });

const WATCH_SECONDS = 300;
const PAGE_SIZE = '500';
/** A deleted pod's last state is all that says why it went. */
const GONE_REMEMBERED_MS = 600_000;

const versionOf = ({ metadata }: KubernetesObject): bigint => BigInt(metadata?.resourceVersion ?? 0);

/**
 * The kubelet deletes a stopped pod a second time, which moves its time of deletion to after the job's end. The job
 * would then seem to have ended by itself, so the first time is kept.
 */
function keepFirstDeletion({ metadata: older }: KubernetesObject, { metadata: newer }: KubernetesObject): void {
  if (!older?.deletionTimestamp || !newer || older.uid !== newer.uid) return;
  newer.deletionTimestamp = older.deletionTimestamp;
  newer.deletionGracePeriodSeconds = older.deletionGracePeriodSeconds;
}

/** A deployment's objects of one kind, kept current by one watch, and by a list in case the watch has gone silent. */
export class Mirror<T extends KubernetesObject> {
  private readonly known = new Map<string, Seen<T> & { at: number }>();
  private listedAt = 0;
  private listing: Promise<string | undefined> | undefined;
  private wake: ((key: string) => void) | undefined;

  constructor(
    private readonly api: Api,
    readonly path: string,
    private readonly labelSelector: string,
    private readonly intervalMs: number,
  ) {}

  pathOf(name: string): string {
    return `${this.path}/${encodeURIComponent(name)}`;
  }

  /** Takes in a state, unless a later one is known. */
  learn(object: T, isGone = false): void {
    const name = nameOf(object);
    const labels = object.metadata?.labels;
    const earlier = this.known.get(name);
    if (earlier && versionOf(earlier.object) > versionOf(object)) {
      keepFirstDeletion(object, earlier.object);
      return;
    }
    if (earlier) keepFirstDeletion(earlier.object, object);
    delete object.metadata?.managedFields;
    this.known.set(name, { object, isGone, at: Date.now() });
    const isNews = !earlier || earlier.isGone !== isGone || versionOf(earlier.object) !== versionOf(object);
    if (isNews) this.wake?.(labels?.[LABELS.key] ?? name);
  }

  /** What is known without asking. */
  peek(name: string): Seen<T> | undefined {
    return this.known.get(name);
  }

  async fetch(name: string, signal: AbortSignal): Promise<Seen<T> | undefined> {
    const object = await this.api.find<T>({ path: this.pathOf(name) }, signal);
    const last = this.known.get(name);
    if (!object) return last && { object: last.object, isGone: true };
    this.learn(object);
    return { object, isGone: false };
  }

  /** An object's absence from a list may only mean that it is new, or has lost a label, so the server is asked. */
  async find(name: string, signal: AbortSignal): Promise<Seen<T> | undefined> {
    const seen = this.known.get(name);
    return seen && !seen.isGone ? seen : this.fetch(name, signal);
  }

  /** Lists if that is due, and says whether it was. */
  async refresh(signal: AbortSignal): Promise<boolean> {
    const isDue = Date.now() - this.listedAt >= this.intervalMs * 0.9;
    if (isDue) await this.relist(signal);
    return isDue;
  }

  async list(signal: AbortSignal): Promise<T[]> {
    await this.relist(signal);
    return [...this.known.values()].flatMap(({ object, isGone }) => (isGone ? [] : [object]));
  }

  /** Lists, then watches until the server ends the watch. */
  async follow(wake: (key: string) => void, signal: AbortSignal): Promise<void> {
    this.wake = wake;
    const resourceVersion = await this.relist(signal);
    const query = {
      labelSelector: this.labelSelector,
      watch: 'true',
      resourceVersion,
      timeoutSeconds: `${WATCH_SECONDS}`,
    };
    const reply = await this.api.open({ path: this.path, query, silenceMs: (WATCH_SECONDS + 30) * 1000 }, signal);
    const splitter = new LineSplitter(false, Infinity);
    for await (const chunk of reply.chunks()) {
      for (const line of splitter.push(chunk).filter(Boolean)) {
        const { type, object } = parseJson(line, eventSchema, "Kubernetes' watch");
        if (type === 'ERROR') throw refusal((object as V1Status).code ?? 500, JSON.stringify(object));
        if (type !== 'BOOKMARK') this.learn(object as T, type === 'DELETED');
      }
    }
  }

  private relist(signal: AbortSignal): Promise<string | undefined> {
    this.listing ??= this.readPages().finally(() => (this.listing = undefined));
    return abortable(this.listing, signal);
  }

  /** Gives the version from which a watch goes on. */
  private async readPages(): Promise<string | undefined> {
    const startedAt = Date.now();
    const listed = new Set<string | undefined>();
    let page: Page<T> | undefined;
    do {
      const query = { labelSelector: this.labelSelector, limit: PAGE_SIZE, continue: page?.metadata?.continue };
      page = await this.api.call<Page<T>>({ path: this.path, query }, AbortSignal.timeout(120_000));
      for (const object of itemsOf(page)) {
        listed.add(object.metadata?.name);
        this.learn(object);
      }
    } while (page.metadata?.continue);

    for (const [name, { object, isGone, at }] of this.known) {
      if (isGone && at < startedAt - GONE_REMEMBERED_MS) this.known.delete(name);
      else if (!isGone && !listed.has(name) && versionOf(object) <= versionOf(page)) this.learn(object, true);
    }
    this.listedAt = startedAt;
    return page.metadata?.resourceVersion;
  }
}
