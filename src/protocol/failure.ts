// Why a step or a run did not succeed, as data. Code decides by `code`; `cause` and `message` are for people.

/** docs/library.md says what each means. The list can grow. */
export type FailureCode =
  | 'job_failed'
  | 'disrupted'
  | 'missing_output'
  | 'timeout'
  | 'start_timeout'
  | 'launch_failed'
  | 'job_lost'
  | 'unreachable'
  | 'invalid_input'
  | 'too_large'
  | 'queue_full'
  | 'abandoned'
  | 'other_run_failed'
  | 'batch_lost'
  | 'backend_bug'
  | 'cancelled'
  | 'step_failed'
  | 'terminated'
  | 'history_limit'
  | 'unknown';

export interface Failure {
  code: FailureCode;
  /** The root cause alone, such as `exit code 3`. */
  cause: string;
  /** All that is known, in several lines: the step, the cause, the log's last lines and the next command. */
  message: string;
  /** The step or item that failed, and on which attempt. Where several did, these are of the first. */
  step?: string;
  attempt?: number;
  /** The last useful lines of its log. */
  logLines?: string[];
  /** Nobody saw the job stop. */
  mayBeRunning?: true;
}

/** In version 0.1.0, the result of a batch had only the message. */
export type StoredFailure = Failure | { message: string; code?: undefined };

/** Migrates what version 0.1.0 stored, by taking its message apart. */
export function upgradeFailure(stored: StoredFailure): Failure {
  if (stored.code !== undefined) return stored;
  const { message } = stored;
  const [headline = message, ...rest] = message.split('\n');
  const [, step, verb, attempt, cause = headline] =
    /^Step "(.*?)" (failed|was cancelled)(?: on attempt (\d+))?: (.*)$/.exec(headline) ?? [];
  const logLines = rest.filter((line) => line.startsWith('  ')).map((line) => line.slice(2));
  const code = verb === 'was cancelled' ? 'cancelled' : 'unknown';
  return { code, cause, message, step, attempt: Number(attempt ?? 1), logLines };
}
