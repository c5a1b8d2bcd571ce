import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync, watch } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { durationMs } from '../../../base/time.js';
import type {
  Backend,
  Finding,
  Job,
  JobRef,
  JobState,
  ListedJob,
  LogBatch,
  LogStream,
  SubmitContext,
} from '../../contract/backend.js';
import { DoubtfulError } from '../../contract/errors.js';
import { exitState } from '../../kit/job-process.js';
import { fileLines, type FilePosition } from '../../kit/lines.js';
import type { LocalTarget } from './environment.js';
import { linesOfParts, LOG_PART_BYTES, partsOf } from './log-parts.js';
import { explainFullDisk, fullDisk, isFull, stage, StateFolder, type FolderHandle } from './state-folder.js';
import { endLeftovers, startSupervisor } from './supervisor.js';

interface Command {
  argv: string[];
  env: Record<string, string>;
}

/** What differs between the targets whose jobs are local processes. */
interface Program {
  command(job: Job, signal: AbortSignal): Command | Promise<Command>;
  /** Ends what a process that did not succeed may have left on a cluster, and confirms it. */
  endRemains?: (key: string, signal: AbortSignal) => Promise<void>;
  driverHost?: string;
  diagnose(signal: AbortSignal): Promise<Finding[]>;
}

type FileCursor = Partial<Record<LogStream, FilePosition>>;

/** Runs each job as a process on the worker's host, under shell/supervise.sh. */
export class LocalBackend implements Backend<FolderHandle, FileCursor> {
  private readonly state: StateFolder;
  private readonly graceMs: number;
  private readonly prune: () => void;
  /** The jobs that were seen while the disk was full. */
  private readonly seenWithFullDisk = new Set<string>();

  constructor(
    private readonly target: LocalTarget,
    private readonly program: Program,
  ) {
    this.state = StateFolder.ofHost(target.home);
    this.graceMs = durationMs(target.options.stopTimeout);
    this.prune = this.state.pruner(target.retentionMs);
  }

  site(): Promise<string> {
    return Promise.resolve(`state folder ${this.state.id()}`);
  }

  submit(job: Job, { signal }: SubmitContext): Promise<FolderHandle> {
    return this.start(job, signal).catch((error: unknown) => {
      throw explainFullDisk(error, this.target.home);
    });
  }

  private async start(job: Job, signal: AbortSignal): Promise<FolderHandle> {
    const { key } = job;
    const handle: FolderHandle = { version: 1, key };
    if (this.state.isClaimed(key)) return handle;
    if (isFull(this.target.home)) throw new Error(fullDisk(this.target.home));
    const { argv, env } = await this.program.command(job, signal);

    const folder = this.state.path(key);
    this.state.recordOwner(job);
    // A folder of its own, so that a worker that stalled here cannot overwrite the files of a running job.
    const cwd = mkdtempSync(join(folder, 'work-'));
    try {
      await stage(job.files, cwd, signal);
      signal.throwIfAborted();
    } catch (error) {
      await rm(cwd, { recursive: true, force: true });
      throw error;
    }
    const stderr = await startSupervisor({
      key,
      graceMs: this.graceMs,
      folder,
      endFile: join(this.state.ended, key),
      cwd,
      argv,
      env: job.forever ? { ...env, SPARKWRIGHT_LOG_PART_BYTES: String(LOG_PART_BYTES) } : env,
    });
    if (!this.state.isClaimed(key)) throw new DoubtfulError(`the job could not be started: ${stderr}`);
    return handle;
  }

  observe(jobs: readonly JobRef[]): Promise<JobState[]> {
    const states = jobs.map(({ key }) => ({ key, state: this.stateOf(key) }));
    if (existsSync(this.target.home) && isFull(this.target.home))
      for (const { key } of jobs) this.seenWithFullDisk.add(key);
    return Promise.resolve(
      states.map(({ key, state }) => (this.seenWithFullDisk.has(key) ? this.withFullDisk(state) : state)),
    );
  }

  private withFullDisk(state: JobState): JobState {
    const note = `the disk of the state folder ${this.target.home} was full, so the job's log may lack lines`;
    if (state.kind === 'succeeded') return { ...state, warning: note };
    return 'cause' in state ? { ...state, cause: `${state.cause}; ${note}` } : state;
  }

  private stateOf(key: string): JobState {
    let end = this.state.end(key);
    if (!end && this.state.reachSupervisor(key)) return { kind: 'running' };
    // The job may have ended between those two reads.
    end ??= this.state.end(key);
    if (!end) {
      return { kind: 'missing', cause: 'the job vanished with no exit code, as when its host or container restarts' };
    }
    return end.stopped ? { kind: 'failed', cause: 'the job was stopped by a signal' } : exitState(end.exitCode);
  }

  async events(wake: (key: string) => void, signal: AbortSignal): Promise<void> {
    const watcher = watch(this.state.ended, { signal }, (_event, key) => {
      if (key) wake(key);
    });
    await once(watcher, 'close');
  }

  /** The two streams have a file each. In one, the JVM's logging could land inside an output or a secret. */
  async *logs({ key }: JobRef, from: { cursor?: FileCursor; ended: boolean }): AsyncGenerator<LogBatch<FileCursor>> {
    let cursor = from.cursor ?? {};
    for (const stream of ['stderr', 'stdout'] as const) {
      const parts = partsOf(this.state.path(key), stream);
      const batches = parts.some(Boolean)
        ? linesOfParts(this.state.path(key), { stream, parts }, cursor[stream], from.ended)
        : fileLines(this.state.path(key, stream), cursor[stream], from.ended);
      for await (const { lines, position } of batches) {
        cursor = { ...cursor, [stream]: position };
        yield { stream, lines, cursor };
      }
    }
  }

  driverHost(): Promise<string | undefined> {
    return Promise.resolve(this.program.driverHost);
  }

  private async awaitSupervisor(key: string, signal: AbortSignal): Promise<void> {
    while (this.state.reachSupervisor(key)) await sleep(20, undefined, { signal });
  }

  /** It first waits for the process to end, because until then that could start more on the cluster. */
  private async endRemains(key: string, signal: AbortSignal): Promise<void> {
    if (!this.program.endRemains || !this.state.hasOwner(key)) return;
    await this.awaitSupervisor(key, signal);
    if (this.stateOf(key).kind !== 'succeeded') await this.program.endRemains(key, signal);
  }

  async cancel({ key }: JobRef, signal: AbortSignal): Promise<void> {
    if (this.state.claim(key)) return;
    if (!this.state.reachSupervisor(key, { stop: true })) await endLeftovers({ key, graceMs: this.graceMs });
    await this.endRemains(key, signal);
  }

  async release({ key }: JobRef, signal: AbortSignal): Promise<void> {
    this.state.claim(key);
    await this.awaitSupervisor(key, signal);
    await this.endRemains(key, signal);
    for (const name of readdirSync(this.state.path(key))) {
      if (name.startsWith('work-')) await rm(this.state.path(key, name), { recursive: true, force: true });
    }
    rmSync(join(this.state.ended, key), { force: true });
    for (const name of readdirSync(this.state.path(key))) {
      if (/^(stdout|stderr|control)/.test(name)) rmSync(this.state.path(key, name), { force: true });
    }
    this.seenWithFullDisk.delete(key);
    this.state.forgetOwner(key);
    this.prune();
  }

  list(): Promise<ListedJob[]> {
    return Promise.resolve(this.state.jobsOf(this.target.deployment));
  }

  diagnose(signal: AbortSignal): Promise<Finding[]> {
    return this.program.diagnose(signal);
  }
}
