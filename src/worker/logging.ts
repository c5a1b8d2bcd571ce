import { inspect } from 'node:util';
import {
  DefaultLogger,
  makeTelemetryFilterString,
  Runtime,
  type LogEntry,
  type TelemetryOptions,
} from '@temporalio/worker';
import { JOB_EVENT } from '../activities/runtime/telemetry.js';
import { InvalidInputError, messageOf } from '../base/errors.js';
import { QUERY_RAN_AHEAD } from '../protocol/inspect.js';
import { parseListenAddress } from './probes.js';

export interface RuntimeSettings {
  logFormat?: string;
  /** Where Prometheus finds /metrics: `PORT` or `HOST:PORT`. */
  metrics?: string;
}

/** The SDK reports these for a job that has passed to another worker or to the guard. Nothing is wrong. */
const ROUTINE = /Activity not found on completion|Error when recording heartbeat.*(not found|already)/i;
const JOB_SECONDS = [1, 5, 15, 60, 300, 900, 1800, 3600, 7200, 21_600, 86_400];

/** The SDK says "Failed to start Workflow", and only the cause says why. */
function withCause(error: unknown): string {
  const cause = error instanceof Error && error.cause ? messageOf(error.cause) : '';
  return messageOf(error).includes(cause) ? messageOf(error) : `${messageOf(error)}: ${cause}`;
}

function fieldsOf({ level, message, meta = {} }: LogEntry): Record<string, unknown> {
  const {
    workflowId,
    run = workflowId,
    step,
    jobAttempt: attempt,
    job,
    target,
    outcome,
    cause,
    error,
  } = meta as Record<string, unknown>;
  const details = {
    run,
    step,
    attempt,
    job,
    target,
    outcome,
    cause,
    error: error === undefined ? undefined : withCause(error),
  };
  return { time: new Date().toISOString(), level, message, ...details };
}

function asText({ time, level, message, ...details }: Record<string, unknown>): string {
  const pairs = Object.entries(details).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${JSON.stringify(value)}`],
  );
  return [time, level, message, ...pairs].join(' ');
}

function prometheus(address: string): TelemetryOptions['metrics'] {
  const { host = '0.0.0.0', port } = parseListenAddress(address);
  return {
    prometheus: {
      bindAddress: `${host.includes(':') ? `[${host}]` : host === 'localhost' ? '127.0.0.1' : host}:${port}`,
      histogramBucketOverrides: {
        sparkwright_job_queue_seconds: JOB_SECONDS,
        sparkwright_job_run_seconds: JOB_SECONDS,
      },
    },
  };
}

/**
 * For a process that is only a worker: a line for each job's start and end and for each warning, and nothing from the
 * SDK when all is well. It keeps the process alive until a worker has stopped, or the function that it returns is called.
 */
export function installLogging({ logFormat = 'text', metrics }: RuntimeSettings = {}): () => Promise<void> {
  if (logFormat !== 'text' && logFormat !== 'json')
    throw new InvalidInputError(`the log format is "text" or "json", not "${logFormat}"`);
  const print = (entry: LogEntry): void => {
    if (entry.level === 'INFO' && !entry.meta?.[JOB_EVENT]) return;
    const line = (logFormat === 'json' ? JSON.stringify : asText)(fieldsOf(entry));
    const isRefusedQuery = entry.level !== 'INFO' && inspect(entry.meta).includes(QUERY_RAN_AHEAD);
    if (!ROUTINE.test(line) && !isRefusedQuery) process.stderr.write(`${line}\n`);
  };
  const telemetryOptions = {
    logging: { filter: makeTelemetryFilterString({ core: 'WARN' }), forward: {} },
    metrics: metrics ? prometheus(metrics) : undefined,
  };
  try {
    const runtime = Runtime.install({ logger: new DefaultLogger('INFO', print), telemetryOptions });
    return () => runtime.shutdown();
  } catch (error) {
    throw metrics ? new InvalidInputError(`cannot serve metrics on ${metrics}: ${messageOf(error)}`) : error;
  }
}

/** One of Sparkwright's own lines, in the format that is installed. */
export function logEvent(message: string, fields: object = {}): void {
  Runtime.instance().logger.info(message, { [JOB_EVENT]: true, ...fields });
}
