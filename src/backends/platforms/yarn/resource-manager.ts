import { setTimeout as sleep } from 'node:timers/promises';
import type { Finding } from '../../contract/backend.js';
import { Failover } from '../../kit/failover.js';
import type { SubmitIdentity } from '../../spark/arguments.js';
import { findYarn, type YarnAddresses } from './hadoop-conf.js';
import type { HadoopTarget } from './options.js';
import { HadoopWeb, type WebRequest } from './web.js';

/** An application as the ResourceManager tells of it, as far as it is read here. */
export interface Application {
  id: string;
  state: string;
  finalStatus: string;
  queue: string;
  diagnostics?: string;
  applicationTags?: string;
  startedTime: number;
  finishedTime?: number;
  amContainerLogs?: string;
}

export const LIVE_STATES = ['NEW', 'NEW_SAVING', 'SUBMITTED', 'ACCEPTED', 'RUNNING'];

export const isLive = ({ state }: Application): boolean => LIVE_STATES.includes(state);

/** How far a ResourceManager has come: since when it is up, and how many applications it has been given. */
export type Mileage = { startedOn: number; submitted: number };

const KILL_PATIENCE_MS = 30_000;

/** The active one of a cluster's ResourceManagers. */
export class ResourceManager {
  readonly web: HadoopWeb;
  readonly addresses: YarnAddresses;
  private readonly managers: Failover<string>;

  constructor(target: HadoopTarget, identity: SubmitIdentity) {
    this.web = new HadoopWeb(target, identity);
    this.addresses = findYarn(target);
    this.managers = new Failover(this.addresses.managers);
  }

  private find<T>(path: string, signal: AbortSignal, request: WebRequest = {}): Promise<T | undefined> {
    return this.managers.ask(
      (manager) => this.web.read<T>(new URL(`/ws/v1/cluster/${path}`, manager), request, signal),
      signal,
    );
  }

  private async read<T>(path: string, signal: AbortSignal): Promise<T> {
    const found = await this.find<T>(path, signal);
    if (!found) throw new Error(`no ResourceManager is at ${this.addresses.managers.join(' or ')}: it answered 404`);
    return found;
  }

  async get(id: string, signal: AbortSignal): Promise<Application | undefined> {
    const found = await this.find<{ app: Application }>(
      `apps/${encodeURIComponent(id)}?deSelects=resourceRequests`,
      signal,
    );
    // Only a ResourceManager's own 404 means that the application is gone.
    if (!found) await this.read('metrics', signal);
    return found?.app;
  }

  /** Oldest first. */
  async tagged(tag: string, signal: AbortSignal, { onlyLive = false } = {}): Promise<Application[]> {
    const query = new URLSearchParams({ applicationTags: tag.toLowerCase(), deSelects: 'resourceRequests' });
    if (onlyLive) query.set('states', LIVE_STATES.join());
    const { apps } = await this.read<{ apps: { app?: Application[] | Application } | null }>(
      `apps?${query.toString()}`,
      signal,
    );
    return [apps?.app ?? []].flat().sort((a, b) => a.startedTime - b.startedTime);
  }

  async kill({ id }: Application, signal: AbortSignal): Promise<void> {
    await this.find(`apps/${encodeURIComponent(id)}/state`, signal, { body: { state: 'KILLED' } });
  }

  /** Returns once no application with the tag is live. */
  async killTagged(tag: string, signal: AbortSignal): Promise<void> {
    const deadline = Date.now() + KILL_PATIENCE_MS;
    while (Date.now() < deadline) {
      const live = (await this.tagged(tag, signal, { onlyLive: true })).filter(isLive);
      if (!live.length) return;
      for (const application of live) await this.kill(application, signal);
      await sleep(200, undefined, { signal });
    }
    throw new Error('its YARN application has not ended since it was killed');
  }

  /** A standby answers `info` for itself, so the start time is read from the id of the cluster that is active. */
  async mileage(signal: AbortSignal): Promise<Mileage> {
    return this.managers.ask(async (manager) => {
      const read = <T>(path: string): Promise<T | undefined> =>
        this.web.read<T>(new URL(`/ws/v1/cluster/${path}`, manager), {}, signal);
      const info = (await read<{ clusterInfo: { id: number; haState?: string } }>('info'))?.clusterInfo;
      if (!info || (info.haState ?? 'ACTIVE') !== 'ACTIVE')
        throw new Error(`no active ResourceManager is at ${manager}`);
      const metrics = await read<{ clusterMetrics: { appsSubmitted: number } }>('metrics');
      return { startedOn: info.id, submitted: metrics?.clusterMetrics.appsSubmitted ?? 0 };
    }, signal);
  }

  pageOf(id: string): string {
    return `${this.addresses.managers[0] ?? ''}/cluster/app/${id}`;
  }

  async diagnose(queue: string | undefined, signal: AbortSignal): Promise<Finding[]> {
    const { clusterMetrics } = await this.read<{ clusterMetrics: { activeNodes: number } }>('metrics', signal);
    const nodes = clusterMetrics.activeNodes;
    const findings = [{ ok: nodes > 0, message: `the ${this.addresses.name} answers, and has ${nodes} active nodes` }];
    if (queue === undefined || queue.includes('{{')) return findings;
    const scheduler = JSON.stringify(await this.read('scheduler', signal));
    const names = [...scheduler.matchAll(/"queue(?:Name|Path)":"([^"]+)"/g)].map(([, name]) => name);
    const ok = names.includes(queue) || names.includes(`root.${queue}`);
    return [...findings, { ok, message: `the queue ${queue} ${ok ? 'exists' : 'does not exist'}` }];
  }
}
