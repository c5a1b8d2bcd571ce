import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Client } from '@temporalio/client';
import { NativeConnection, Runtime, Worker, type WorkerOptions } from '@temporalio/worker';
import { activitiesFor } from '../activities/index.js';
import { SYSTEM_CLOCK, type Clock } from '../activities/runtime/clock.js';
import { tunnelTo } from '../backends/kit/proxy.js';
import { messageOf, UnreachableError } from '../base/errors.js';
import type { WorkerConfig } from '../config/worker-config.js';
import { encryptingConverter } from '../temporal/encryption/codec.js';
import { registerSearchAttributes, versionProblemOf } from '../temporal/server.js';
import { DEFAULT_ADDRESS, type TemporalSettings } from '../temporal/settings.js';
import { likelyUi, uiFromEnv } from '../temporal/ui-address.js';
import { healPools } from './heal-pools.js';
import { logEvent } from './logging.js';
import { serveProbes } from './probes.js';
import { sweep } from './sweep.js';

/** How long a sweep leaves a closed run's jobs to its guard, which also keeps their logs. */
const LONGEST_GRACE_MS = 600_000;

async function sweepRegularly(
  client: Client,
  config: WorkerConfig,
  taskQueue: string,
  signal: AbortSignal,
): Promise<void> {
  const { sweepIntervalMs } = config;
  const targets = Object.values(config.targets).filter((target) => (target.taskQueue ?? taskQueue) === taskQueue);
  const { logger } = Runtime.instance();
  const sweepOnce = async (): Promise<void> => {
    const { orphans, unreachable } = await sweep(client, targets, {
      graceMs: Math.min(sweepIntervalMs, LONGEST_GRACE_MS),
      signal,
    });
    for (const { jobId: job, action, ...orphan } of orphans) {
      if (action === 'removed') logEvent('A job that was left behind has been removed', { job, ...orphan });
      if (action === 'failed') logger.warn('A job that was left behind could not be removed', { job, ...orphan });
    }
    for (const target of unreachable) logger.warn('A target was not swept', target);
  };
  while (sweepIntervalMs && !signal.aborted) {
    try {
      // Workers that start together should not sweep together.
      await sleep(sweepIntervalMs * (0.75 + Math.random() / 4), undefined, { signal });
      await sweepOnce();
    } catch (error) {
      if ((error as Error).name !== 'AbortError') logger.warn('The sweep failed', { error });
    }
  }
}

export interface SparkwrightWorker {
  readonly taskQueue: string;
  /** Works until `shutdown()`, SIGTERM or SIGINT. Jobs go on running, and the next worker picks them up. */
  run(): Promise<void>;
  shutdown(): void;
}

const pathOf = (built: string): string => fileURLToPath(new URL(`../${built}`, import.meta.url));

/** The bundle made at build time, if it was made with the SDK that is installed. It saves seconds at each start. */
function workflowCode(isEncrypted: boolean): Pick<WorkerOptions, 'workflowBundle' | 'workflowsPath' | 'interceptors'> {
  const { version } = createRequire(import.meta.url)('@temporalio/worker/package.json') as { version: string };
  const codePath = pathOf(`workflow-bundle-${version}.js`);
  // It has Temporal's own failure converter, which leaves messages in the clear.
  if (!isEncrypted && existsSync(codePath)) return { workflowBundle: { codePath } };
  return {
    workflowsPath: pathOf('workflows/registered.js'),
    interceptors: { workflowModules: [pathOf('workflows/interceptors.js')] },
  };
}

interface StartOptions {
  http?: string;
  /** The rest let a test move the time, and stand between Temporal and the activities. */
  clock?: Clock;
  activities?: object;
  overrides?: Partial<WorkerOptions>;
}

/**
 * The SDK interrupts workflow code after 5 s by the wall clock, which aborts the whole process even if that had only
 * been paused or starved. It honours this option, and does not declare it. Code that truly loops is still ended.
 */
const SURVIVES_STALLS = { isolateExecutionTimeout: '10m' };

export async function startWorker(
  config: WorkerConfig,
  settings: TemporalSettings,
  { http, clock, activities, overrides }: StartOptions = {},
): Promise<SparkwrightWorker> {
  const {
    namespace,
    taskQueue,
    connection: { address = DEFAULT_ADDRESS },
  } = settings;
  const unreachable = (error: unknown): never => {
    probes?.close();
    throw new UnreachableError(`Temporal at ${address} cannot be used: ${messageOf(error)}`, { cause: error });
  };
  const dataConverter = encryptingConverter();
  const tunnel = tunnelTo(address);
  const proxy = tunnel && { type: 'http-connect' as const, ...tunnel };
  const probes = http ? await serveProbes(http) : undefined;
  const connection = await NativeConnection.connect({ ...settings.connection, address, proxy }).catch(unreachable);
  const worker = await Worker.create({
    connection,
    namespace,
    taskQueue,
    activities: {
      ...activitiesFor({ ...config, ui: config.ui ?? uiFromEnv() ?? likelyUi(address) }, clock),
      ...activities,
    },
    dataConverter,
    ...workflowCode(Boolean(dataConverter)),
    // A waiting job holds a slot and little else. If slots ran out, not even a stop could run.
    maxConcurrentActivityTaskExecutions: 50_000,
    // The activities pace their own heartbeats.
    maxHeartbeatThrottleInterval: Math.min(1000, config.heartbeatTimeoutMs / 4),
    // How long a run waits for the worker that had it last, which may be dead.
    stickyQueueScheduleToStartTimeout: '2s',
    shutdownForceTime: '20s',
    ...SURVIVES_STALLS,
    ...overrides,
  }).catch(async (error: unknown) => {
    await connection.close();
    return unreachable(error);
  });
  probes?.watch(worker, connection);
  await connection
    .withDeadline(Date.now() + 5000, () => registerSearchAttributes(connection, namespace))
    .catch((error: unknown) => {
      Runtime.instance().logger.warn(
        'The search attributes could not be registered; runs go without those that are missing',
        { error },
      );
    });
  // Only a warning: a worker that refused to start would leave the runs on that server unwatched.
  const outdated = await connection
    .withDeadline(Date.now() + 5000, () => versionProblemOf(connection))
    .catch(() => undefined);
  if (outdated) Runtime.instance().logger.warn(`This worker goes on, but ${outdated}`);
  return {
    taskQueue,
    run: () => {
      const stopped = new AbortController();
      const client = new Client({ connection, namespace, dataConverter });
      void sweepRegularly(client, config, taskQueue, stopped.signal);
      void healPools(client, taskQueue, clock ?? SYSTEM_CLOCK, stopped.signal);
      return worker.run().finally(() => {
        stopped.abort();
        probes?.close();
        return connection.close();
      });
    },
    shutdown: () => {
      if (worker.getState() === 'RUNNING') worker.shutdown();
    },
  };
}
