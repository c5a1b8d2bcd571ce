// The master picks a driver's id, and takes no key. So the key is claimed in a folder before the one call that can
// start the driver, and that call is never repeated. If its reply is lost, the driver is looked for by its log.
//   keys/KEY/claim    the time of the master's newest driver before the call, or "stopped"
//   keys/KEY/driver   the driver's id
import { createReadStream, rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Mode } from '../../../../protocol/attempt.js';
import { readIfPresent, writeWhole } from '../../../../storage/files.js';
import type {
  Backend,
  Finding,
  Job,
  JobRef,
  JobState,
  ListedJob,
  LogBatch,
  SubmitContext,
} from '../../../contract/backend.js';
import { attachedBackend, type ForeignJobs } from '../../../kit/attached-backend.js';
import { doubt } from '../../../kit/failover.js';
import { NotSentError, sendOnce, type IntentRecord } from '../../../kit/submit-once.js';
import { stage, StateFolder, type FolderHandle } from '../../../platforms/process/state-folder.js';
import type { SparkSubmitTarget } from '../options.js';
import { driverLog, readPage, type DriverCursor } from './driver-log.js';
import { CREATE_MS, isLive, Master, startedNothing, stateOf, type Driver, type Survey } from './master.js';
import { filesFolder, KEY_PROPERTY, MAIN_CLASS, planOnStandalone, TIED_PYTHON, tiesPython } from './request.js';

/** How long after its claim a driver can still appear. */
const WINDOW_MS = CREATE_MS + 5000;
const LOG_READS_PER_MINUTE = 600;
const PYTHON_STARTER = {
  path: TIED_PYTHON,
  executable: true,
  read: () => createReadStream(new URL('../../../../../shell/tied-python.sh', import.meta.url)),
};
const VANISHED: JobState = { kind: 'missing', cause: 'the driver vanished: the master no longer knows it' };
const UNSEEN: JobState = {
  kind: 'missing',
  cause: 'the master has no driver for the job, and asking for one again might start two',
};
const UNIDENTIFIED: JobState = {
  kind: 'waiting',
  reason: "looking for the driver, because the master's reply has not come",
};

class StandaloneBackend implements Backend<FolderHandle, DriverCursor> {
  readonly logReadsPerMinute = LOG_READS_PER_MINUTE;
  private readonly folder: StateFolder;
  private readonly prune: () => void;
  private latest: Survey | undefined;

  constructor(
    private readonly target: SparkSubmitTarget,
    private readonly master: Master,
  ) {
    this.folder = new StateFolder(join(target.options.standalone?.sharedFolder ?? target.home, 'drivers-v1'));
    this.prune = this.folder.pruner(target.retentionMs);
  }

  site(): Promise<string> {
    return Promise.resolve(`${this.master.name} through the folder ${this.folder.id()}`);
  }

  /** The key's claim, as the record of an intent. A stop claims the key too, which keeps the driver from starting. */
  private claimOf(key: string): IntentRecord<{ newest: number }> {
    return {
      intended: undefined,
      intend: (intent) => {
        if (!intent) rmSync(this.folder.path(key, 'claim'));
        else if (!this.folder.claim(key, String(intent.newest))) throw new NotSentError('the key is already claimed');
        return Promise.resolve();
      },
    };
  }

  /** It does not wait for a driver whose id it has not learnt: `observe` looks for that one. */
  async submit(job: Job, context: SubmitContext<FolderHandle>): Promise<FolderHandle> {
    const { key } = job;
    const { signal } = context;
    const handle: FolderHandle = { version: 1, key };
    if (this.folder.isClaimed(key)) return handle;
    const { rest, drivers } = await this.master.survey(signal).catch(doubt);
    await this.master.probe(rest, signal).catch(doubt);
    const request = planOnStandalone(job, this.target);
    this.folder.recordOwner(job);
    const files = tiesPython(job, this.target.options) ? [...job.files, PYTHON_STARTER] : job.files;
    await stage(files, filesFolder(this.target.options, key), signal);
    signal.throwIfAborted();

    const newest = Math.max(0, ...[...drivers.values()].map(({ starttime }) => Number(starttime)));
    const id = await sendOnce(this.claimOf(key), {
      service: 'the Spark master',
      intent: { newest },
      // The call has all of CREATE_MS from whenever it begins.
      withinMs: WINDOW_MS - CREATE_MS,
      send: () =>
        this.master.create(rest, request).catch((error: unknown) => {
          if (startedNothing(error)) throw error;
          return undefined;
        }),
      wasRefused: startedNothing,
    }).catch((error: unknown) => {
      if (!(error instanceof NotSentError)) throw error;
      return undefined;
    });
    if (id) await writeWhole(this.folder.path(key, 'driver'), [id]);
    return handle;
  }

  private idOf(key: string): string | undefined {
    return readIfPresent(this.folder.path(key, 'driver'));
  }

  /** The time of the master's newest driver before the job's call. Undefined if that was never sent. */
  private newestBefore(key: string): number | undefined {
    const time = Number(readIfPresent(this.folder.path(key, 'claim')));
    return Number.isNaN(time) ? undefined : time;
  }

  /** The job's driver, or its state if there is none to give. */
  private async find(key: string, { drivers }: Survey, signal: AbortSignal): Promise<Driver | JobState> {
    const id = this.idOf(key);
    // The survey may be older than the driver.
    if (id) return drivers.get(id) ?? (await this.master.survey(signal)).drivers.get(id) ?? VANISHED;
    const newest = this.newestBefore(key);
    if (newest === undefined) return VANISHED;
    let mayAppear = this.folder.msSinceClaim(key) < WINDOW_MS;
    // Only a survey from after the window can show that there is none.
    for (const driver of (mayAppear ? drivers : (await this.master.survey(signal)).drivers).values()) {
      if (Number(driver.starttime) < newest || (driver.mainclass ?? MAIN_CLASS) !== MAIN_CLASS) continue;
      const { workerUi } = driver;
      const content = workerUi && (await readPage({ id: driver.id, workerUi }, 'stderr', 0, signal)).content;
      if (content?.includes(`"-D${KEY_PROPERTY}=${key}"`)) {
        await writeWhole(this.folder.path(key, 'driver'), [driver.id]);
        return driver;
      }
      // One that has not started cannot be told from ours.
      mayAppear ||= !content && isLive(driver);
    }
    return mayAppear ? UNIDENTIFIED : UNSEEN;
  }

  async observe(jobs: readonly JobRef[], signal: AbortSignal): Promise<JobState[]> {
    // A job that never reached the master is stopped without it.
    if (jobs.every(({ key }) => this.newestBefore(key) === undefined)) return jobs.map(() => VANISHED);
    const survey = (this.latest = await this.master.survey(signal));
    const states: JobState[] = [];
    for (const { key } of jobs) {
      const found = await this.find(key, survey, signal);
      states.push('kind' in found ? found : stateOf(found));
    }
    return states;
  }

  async *logs(
    { key }: JobRef,
    from: { cursor?: DriverCursor; ended: boolean },
    signal: AbortSignal,
  ): AsyncGenerator<LogBatch<DriverCursor>> {
    const id = this.idOf(key);
    if (!id) return;
    const known = this.latest?.drivers.get(id);
    yield* driverLog(known?.workerUi ? known : (await this.master.survey(signal)).drivers.get(id), from, signal);
  }

  async cancel({ key }: JobRef, signal: AbortSignal): Promise<void> {
    const id = !this.folder.claim(key) && this.idOf(key);
    if (id) await this.master.kill(id, signal);
  }

  /** The master deletes nothing on request. A driver that is still live appeared after its stop had ended. */
  async release(job: JobRef, signal: AbortSignal): Promise<void> {
    await this.cancel(job, signal);
    if (this.target.options.standalone?.sharedFolder)
      await rm(filesFolder(this.target.options, job.key), { recursive: true, force: true });
    this.folder.forgetOwner(job.key);
    this.prune();
  }

  list(): Promise<ListedJob[]> {
    return Promise.resolve(this.folder.jobsOf(this.target.deployment));
  }

  async diagnose(signal: AbortSignal): Promise<Finding[]> {
    const { rest, workers } = await this.master.survey(signal);
    await this.master.probe(rest, signal);
    return [{ ok: workers > 0, message: `the ${this.master.name} answers, and has ${workers} workers` }];
  }
}

function foreignDrivers(master: Master): ForeignJobs<DriverCursor> {
  return {
    logReadsPerMinute: LOG_READS_PER_MINUTE,
    site: () => Promise.resolve(master.name),
    async states(jobs, signal) {
      const { drivers } = await master.survey(signal);
      return jobs.map(({ id }) => {
        const driver = drivers.get(id);
        return driver ? stateOf(driver) : { kind: 'missing', cause: `the master knows no driver ${id}` };
      });
    },
    async *logs({ id }, from, signal) {
      yield* driverLog((await master.survey(signal)).drivers.get(id), from, signal);
    },
    stop: ({ id }, signal) => master.kill(id, signal),
  };
}

export function open(target: SparkSubmitTarget, mode: Mode): Backend {
  const master = new Master(target.options);
  return mode === 'attach' ? attachedBackend(foreignDrivers(master)) : new StandaloneBackend(target, master);
}
