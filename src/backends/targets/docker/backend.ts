import * as z from 'zod';
import { formatBytes } from '../../../base/limits.js';
import { durationMs } from '../../../base/time.js';
import type { Mode } from '../../../protocol/attempt.js';
import type {
  Backend,
  Finding,
  Job,
  JobRef,
  JobState,
  ListedJob,
  LogBatch,
  SubmitContext,
} from '../../contract/backend.js';
import { attachedBackend, oneByOne, type ForeignJobs } from '../../kit/attached-backend.js';
import { parseJson } from '../../kit/http-errors.js';
import { exitState } from '../../kit/job-process.js';
import { LineSplitter } from '../../kit/lines.js';
import { observeByListing } from '../../kit/listing.js';
import { yarnRemains, type YarnRemains } from '../../platforms/yarn/remains.js';
import { containerLogs, type ContainerCursor } from './container-logs.js';
import { DEPLOYMENT_LABEL, KEY_LABEL, ownerOf } from './container-request.js';
import { Engine } from './engine.js';
import { inspect, launch, remove, type Container, type ContainerHandle } from './launch.js';
import type { DockerTarget } from './options.js';

/** An event stream can die unnoticed, so a quiet one is opened afresh. */
const EVENT_SILENCE_MS = 300_000;

const infoSchema = z.object({ ID: z.string(), DockerRootDir: z.string() });
const versionSchema = z.object({ Version: z.string() });
const eventSchema = z.object({ Actor: z.object({ Attributes: z.object({ name: z.string() }) }) });
const listSchema = z.array(z.object({ Labels: z.object({ [KEY_LABEL]: z.string() }).catchall(z.string()) }));

function stateOf(container: Container | undefined): JobState {
  if (!container) return { kind: 'missing', cause: 'the container vanished: something else deleted it' };
  const { Status, ExitCode, OOMKilled, Running, StartedAt } = container.State;
  if (Running) return { kind: 'running' };
  if (Status === 'created') return { kind: 'waiting', reason: 'the container has not started' };
  // A container that is being deleted without ever having run has exit code 0 too.
  if (StartedAt.startsWith('0001')) return { kind: 'missing', cause: 'the container was deleted before it started' };
  const state = exitState(ExitCode);
  if (state.kind !== 'failed' || !OOMKilled) return state;
  const limit = container.HostConfig?.Memory;
  return { ...state, cause: `out of memory${limit ? ` at the limit of ${formatBytes(limit)}` : ''}; ${state.cause}` };
}

class DockerBackend implements Backend<ContainerHandle, ContainerCursor> {
  private readonly engine: Engine;
  private readonly label: string;
  private readonly yarn: YarnRemains | undefined;

  constructor(private readonly target: DockerTarget) {
    this.engine = new Engine(target);
    this.label = `${DEPLOYMENT_LABEL}=${target.deployment}`;
    // The keytab is the container's, and the worker may have none at that path.
    this.yarn = yarnRemains(target, target.options);
  }

  async site(signal: AbortSignal): Promise<string> {
    const info = await this.engine.read({ path: '/info' }, infoSchema, signal);
    // Before Docker 23, all engines on one host have the same id.
    return `Docker engine ${info.ID} in ${info.DockerRootDir}`;
  }

  submit(job: Job, context: SubmitContext<ContainerHandle>): Promise<ContainerHandle> {
    return launch(this.engine, job, this.target, context);
  }

  observe(jobs: readonly JobRef[], signal: AbortSignal): Promise<JobState[]> {
    // The list can lag behind an event, and has no exit codes. It only rules out the many that still run.
    return observeByListing(jobs, {
      list: async () => new Map((await this.containers(false, signal)).map(({ Labels }) => [Labels[KEY_LABEL], true])),
      idOf: ({ key }) => key,
      stateOf: async ({ key }, isRunning) =>
        isRunning ? { kind: 'running' } : stateOf(await inspect(this.engine, key, signal)),
    });
  }

  async events(wake: (key: string) => void, signal: AbortSignal): Promise<void> {
    const filters = JSON.stringify({ type: ['container'], event: ['die'], label: [this.label] });
    // From a moment ago, for a job that ended while this stream was being opened.
    const query = { filters, since: Math.floor(Date.now() / 1000) - 1 };
    const splitter = new LineSplitter();
    for await (const chunk of this.engine.stream({ path: '/events', query, timeoutMs: EVENT_SILENCE_MS }, signal)) {
      for (const line of splitter.push(chunk).filter(Boolean)) {
        wake(parseJson(line, eventSchema, 'Docker').Actor.Attributes.name);
      }
    }
  }

  logs(
    { key }: JobRef,
    from: { cursor?: ContainerCursor; ended: boolean },
    signal: AbortSignal,
  ): AsyncIterable<LogBatch<ContainerCursor>> {
    return containerLogs(this.engine, key, from, signal);
  }

  /** A container's address means something only on its engine's host. */
  async driverHost({ key }: JobRef, signal: AbortSignal): Promise<string | undefined> {
    if (!/^(unix:|\/)/.test(this.engine.host)) return undefined;
    const container = await inspect(this.engine, key, signal);
    if (container?.HostConfig?.NetworkMode === 'host') return '127.0.0.1';
    return Object.values(container?.NetworkSettings?.Networks ?? {}).find(({ IPAddress }) => IPAddress)?.IPAddress;
  }

  private async stop(name: string, signal: AbortSignal): Promise<void> {
    const container = await inspect(this.engine, name, signal);
    if (!container) return;
    // Stopping an unstarted container would not keep a start that is on its way from running it.
    if (container.State.Status === 'created') return remove(this.engine, container.Id, true, signal);
    const timeoutMs = durationMs(this.target.options.stopTimeout) + 10_000;
    await this.engine.find({ method: 'POST', path: `/containers/${container.Id}/stop`, timeoutMs }, signal);
  }

  async cancel({ key }: JobRef, signal: AbortSignal): Promise<void> {
    await this.stop(key, signal);
    await this.yarn?.end(key, signal);
  }

  async release({ key }: JobRef, signal: AbortSignal): Promise<void> {
    if (this.yarn && stateOf(await inspect(this.engine, key, signal)).kind !== 'succeeded')
      await this.yarn.end(key, signal);
    await remove(this.engine, key, true, signal);
  }

  /** The containers that something else started. */
  foreign(): ForeignJobs<ContainerCursor> {
    const { engine } = this;
    return {
      site: (signal) => this.site(signal),
      states: oneByOne(async ({ id }, signal) => {
        const container = await inspect(engine, id, signal);
        return container ? stateOf(container) : { kind: 'missing', cause: `the engine has no container ${id}` };
      }),
      async *logs({ id }, from, signal) {
        const container = await inspect(engine, id, signal);
        if (container) yield* containerLogs(engine, id, { ...from, isTerminal: container.Config?.Tty }, signal);
      },
      stop: ({ id }, signal) => this.stop(id, signal),
      remove: ({ id }, signal) => remove(engine, id, false, signal),
    };
  }

  async list(signal: AbortSignal): Promise<ListedJob[]> {
    const containers = await this.containers(true, signal);
    return containers.map(({ Labels }) => ({ key: Labels[KEY_LABEL], owner: ownerOf(Labels) }));
  }

  private containers(all: boolean, signal: AbortSignal): Promise<z.output<typeof listSchema>> {
    const filters = JSON.stringify({ label: [this.label, KEY_LABEL] });
    return this.engine.read({ path: '/containers/json', query: { all, filters } }, listSchema, signal);
  }

  async diagnose(signal: AbortSignal): Promise<Finding[]> {
    const { image, network, pull } = this.target.options;
    const { Version } = await this.engine.read({ path: '/version' }, versionSchema, signal);
    const findings = [{ ok: true, message: `Docker ${Version} answers at ${this.engine.host}` }];
    const exists = async (path: string): Promise<boolean> => (await this.engine.find({ path }, signal)) !== undefined;
    if (image) {
      const isHere = await exists(`/images/${encodeURI(image)}/json`);
      const where = isHere ? 'is on the engine' : `is not on the engine, and pull is "${pull}"`;
      findings.push({ ok: isHere || pull !== 'never', message: `the image ${image} ${where}` });
    }
    if (network && !network.includes(':') && !(await exists(`/networks/${encodeURIComponent(network)}`))) {
      findings.push({ ok: false, message: `the network ${network} does not exist` });
    }
    return [...findings, ...((await this.yarn?.diagnose(signal)) ?? [])];
  }
}

export function open(target: DockerTarget, mode: Mode | undefined): Backend {
  const backend = new DockerBackend(target);
  return mode === 'attach' ? attachedBackend(backend.foreign()) : backend;
}
