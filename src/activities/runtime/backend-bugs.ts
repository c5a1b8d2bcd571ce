// A back end's error usually means "try again". A bug in its code would then be retried for ever, and look like an outage.
import type { Context } from '@temporalio/activity';
import type { Backend, JobRef } from '../../backends/contract/backend.js';
import { isBug, isPermanent } from '../../backends/contract/errors.js';
import { messageOf } from '../../base/errors.js';
import type { JobResult } from '../../protocol/attempt.js';
import type { FailureCode } from '../../protocol/failure.js';
import { failed } from '../../rules/failures.js';

/** Where it was thrown. The message is left out, for it can quote a secret. */
function placeOf({ stack }: Error): string | undefined {
  return stack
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

/** A job can do without its links, so a bug here fails no step. It goes to the worker's log. */
export function linksOf(context: Context, backend: Backend, job: JobRef): Record<string, string> | undefined {
  try {
    return backend.links?.(job);
  } catch (error) {
    // It does no I/O, so no retry would help, whatever it threw.
    context.log.error('The back end has a bug in links', {
      cause: error instanceof Error ? [error.name, placeOf(error)].join(' ') : undefined,
    });
    return undefined;
  }
}
