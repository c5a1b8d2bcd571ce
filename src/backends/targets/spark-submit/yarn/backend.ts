import { setTimeout as sleep } from 'node:timers/promises';
import type { JsonObject } from '../../../../base/json.js';
import type { Mode } from '../../../../protocol/attempt.js';
import type { Attached } from '../../../../steps/attach/kind.js';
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
import { LaunchError } from '../../../contract/errors.js';
import { attachedBackend, oneByOne, type ForeignJobs } from '../../../kit/attached-backend.js';
import { doubt } from '../../../kit/failover.js';
import { defaultsOf } from '../../../kit/job-process.js';
import { isLive, ResourceManager, type Application, type Mileage } from '../../../platforms/yarn/resource-manager.js';
import { deploymentTag, jobOfTags } from '../../../platforms/yarn/tags.js';
import { diagnose, identityOf } from '../command.js';
import { LAUNCH_WINDOW_MS, Launcher } from '../launcher.js';
import type { SparkSubmitTarget } from '../options.js';
import { Applications } from './applications.js';
import { yarnLaunch } from './request.js';

const VANISHED: JobState = { kind: 'missing', cause: 'the application vanished: YARN no longer knows it' };
/** YARN keeps the last 1,000 applications that ended, unless it is set otherwise. */
const SURELY_KEPT = 200;
const LOG_READS_PER_MINUTE = 600;
const FEW = 2;

const idOf = ({ handle }: JobRef): string | undefined => (typeof handle?.id === 'string' ? handle.id : undefined);

/**
 * Runs each job as an application that has its key as a tag. A tag is not unique, so each launch is announced to
 * Temporal, and whoever finds an announcement waits out the launcher's lease before it trusts "no such application".
 */
class YarnBackend implements Backend {
  readonly submitWindowMs = LAUNCH_WINDOW_MS;
  readonly logReadsPerMinute = LOG_READS_PER_MINUTE;
  private readonly applications: Applications;
  private readonly launcher: Launcher;

  constructor(
    private readonly target: SparkSubmitTarget,
    private readonly manager: ResourceManager,
  ) {
    this.applications = new Applications(manager);
    this.launcher = new Launcher(target);
  }

  site(): Promise<string> {
    return Promise.resolve(this.manager.addresses.name);
  }

  private async find(job: JobRef, signal: AbortSignal): Promise<Application | undefined> {
    const id = idOf(job);
    return id ? this.manager.get(id, signal) : (await this.manager.tagged(job.key, signal))[0];
  }

  /** Undefined only if the launch that was announced has certainly started nothing. */
  private async awaitAnnounced(
    job: Job,
    announcement: JsonObject,
    context: SubmitContext,
  ): Promise<Application | undefined> {
    const { signal } = context;
    const { mileage: before, waitedMs = 0 } = announcement as { mileage: Mileage; waitedMs?: number };
    context.report('waiting to see whether an earlier spark-submit has reached YARN');
    for (const start = Date.now() - waitedMs; ;) {
      const isOver = Date.now() - start >= LAUNCH_WINDOW_MS;
      const found = await this.find(job, signal);
      if (found) return found;
      if (isOver) break;
      await sleep(1000, undefined, { signal });
      // The next worker goes on from here. It gets a length of time, because its clock may differ.
      await context.intend({ ...announcement, waitedMs: Date.now() - start });
    }
    const now = await this.manager.mileage(signal);
    if (now.startedOn === before.startedOn && now.submitted - before.submitted < SURELY_KEPT) return undefined;
    throw new LaunchError('the application may have run and been forgotten by YARN, so it is not started again');
  }

  private async launch(job: Job, context: SubmitContext): Promise<Application> {
    const { signal } = context;
    const failure = await this.launcher
      .run(job, context, async () => {
        const announcement = { version: 1, mileage: await this.manager.mileage(signal) };
        return { ...yarnLaunch(job, this.target), confirm: () => context.intend(announcement) };
      })
      .catch((error: unknown) => {
        if (error instanceof LaunchError) return error;
        throw error;
      });
    // The launcher's exit code decides nothing: it also tells of a driver that has failed at once.
    const found = await this.find(job, signal);
    if (!found) throw failure ?? new LaunchError('spark-submit ended well, and YARN has no application with the tag');
    return found;
  }

  async submit(job: Job, context: SubmitContext): Promise<JsonObject> {
    const { intended, signal } = context;
    if (intended?.id) return intended;
    const earlier = intended
      ? await this.awaitAnnounced(job, intended, context)
      : await this.find(job, signal).catch(doubt);
    const handle = { version: 1, id: (earlier ?? (await this.launch(job, context))).id };
    // From here on, "no such application" means that YARN has forgotten it.
    await context.intend(handle);
    return handle;
  }

  private listLive(signal: AbortSignal): Promise<Application[]> {
    return this.manager.tagged(deploymentTag(this.target.deployment), signal, { onlyLive: true });
  }

  async observe(jobs: readonly JobRef[], signal: AbortSignal): Promise<JobState[]> {
    const live = new Map((jobs.length > FEW ? await this.listLive(signal) : []).map((found) => [found.id, found]));
    const states: JobState[] = [];
    for (const job of jobs) {
      const application = live.get(idOf(job) ?? '') ?? (await this.find(job, signal));
      states.push(application ? await this.applications.judge(application, signal) : VANISHED);
    }
    return states;
  }

  async *logs(
    job: JobRef,
    from: { cursor?: JsonObject; ended: boolean },
    signal: AbortSignal,
  ): AsyncGenerator<LogBatch> {
    const id = idOf(job) ?? (await this.find(job, signal))?.id;
    if (id) yield* this.applications.logs(id, from, signal);
  }

  links(job: JobRef): Record<string, string> {
    const id = idOf(job);
    return id ? { application: this.manager.pageOf(id) } : {};
  }

  cancel({ key }: JobRef, signal: AbortSignal): Promise<void> {
    return this.manager.killTagged(key, signal);
  }

  /** YARN deletes nothing on request. An application that is live came too late for its stop. */
  release(job: JobRef, signal: AbortSignal): Promise<void> {
    return this.cancel(job, signal);
  }

  async list(signal: AbortSignal): Promise<ListedJob[]> {
    const live = await this.listLive(signal);
    return live.flatMap(({ applicationTags = '' }) => jobOfTags(applicationTags, this.target.deployment));
  }

  async diagnose(signal: AbortSignal): Promise<Finding[]> {
    const { queue } = defaultsOf(this.target.options).spark ?? {};
    return [...(await diagnose(this.target, signal)), ...(await this.manager.diagnose(queue, signal))];
  }
}

function foreignApplications(manager: ResourceManager): ForeignJobs {
  const applications = new Applications(manager);
  const find = async ({ id }: Attached, signal: AbortSignal): Promise<Application | undefined> =>
    id.startsWith('tag:') ? (await manager.tagged(id.slice('tag:'.length), signal)).at(-1) : manager.get(id, signal);
  return {
    pollIntervalMs: 5000,
    logReadsPerMinute: LOG_READS_PER_MINUTE,
    site: () => Promise.resolve(manager.addresses.name),
    states: oneByOne(async (job, signal) => {
      const found = await find(job, signal);
      return found
        ? applications.judge(found, signal)
        : { kind: 'missing', cause: `YARN knows no application ${job.id}` };
    }),
    async *logs(job, from, signal) {
      const found = await find(job, signal);
      if (found) yield* applications.logs(found.id, from, signal);
    },
    async stop(job, signal) {
      const found = await find(job, signal);
      if (found && isLive(found)) await manager.kill(found, signal);
    },
    links: ({ id }): Record<string, string> => (id.startsWith('tag:') ? {} : { application: manager.pageOf(id) }),
  };
}

export function open(target: SparkSubmitTarget, mode: Mode): Backend {
  const manager = new ResourceManager(target, identityOf(target));
  return mode === 'attach' ? attachedBackend(foreignApplications(manager)) : new YarnBackend(target, manager);
}
