// A back end's error usually means "try again". A bug in its code would then be retried for ever, and look like an outage.
import { log } from '@temporalio/activity';
import type { Backend, JobRef } from '../../backends/contract/backend.js';
import { isBug, isPermanent } from '../../backends/contract/errors.js';
import { messageOf } from '../../base/errors.js';
import type { JobResult } from '../../protocol/attempt.js';
import type { FailureCode } from '../../protocol/failure.js';
import { failed } from '../../rules/failures.js';

/** A call returned what the contract does not allow. */
export class WrongAnswerError extends TypeError {}

/** Where in the back end it was thrown. The message is left out, for it can quote a secret. */
function placeOf(error: Error): string | undefined {
  if (error instanceof WrongAnswerError) return undefined;
  return error.stack
    ?.split('\n')
    .find((line) => /^\s+at /.test(line) && !/\bnode:|<anonymous>/.test(line))
    ?.trim();
}

export function describeError(error: unknown): string {
  if (!isBug(error)) return messageOf(error);
  return [`the back end has a bug: ${error.name}: ${error.message}`, placeOf(error)].filter(Boolean).join(', ');
}

/** The result of an attempt that `error` ended. `code` is for an error that is no bug. */
export function resultOfError(code: FailureCode, error: unknown): JobResult {
  return { ...failed(isBug(error) ? 'backend_bug' : code, describeError(error)), final: isPermanent(error) };
}

/** For a call that a job can do without, so that its bug fails no step. */
export function logBug(call: keyof Backend, error: unknown): void {
  log.error(`The back end has a bug in ${call}`, {
    cause: error instanceof Error ? [error.name, placeOf(error)].join(' ') : undefined,
  });
}

export function linksOf(backend: Backend, job: JobRef): Record<string, string> | undefined {
  try {
    return backend.links?.(job);
  } catch (error) {
    // It does no I/O, so no retry would help, whatever it threw.
    logBug('links', error);
    return undefined;
  }
}
