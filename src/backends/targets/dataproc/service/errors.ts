import gax from 'google-gax';
import { messageOf } from '../../../../base/errors.js';
import { DoubtfulError, PermanentError } from '../../../contract/errors.js';
import { GoogleApiError } from '../../../platforms/google/google-api.js';
import { isTokenRefusal, SignInError } from '../../../platforms/google/sign-in.js';

export const { Status } = gax;

const MISTAKES = [
  ...[Status.INVALID_ARGUMENT, Status.NOT_FOUND, Status.PERMISSION_DENIED],
  ...[Status.FAILED_PRECONDITION, Status.OUT_OF_RANGE, Status.UNIMPLEMENTED],
];
/** Dataproc gives these codes for what passes, too: a cluster that is on its way up, and Compute Engine's quotas. */
const PASSING = /\b(CREATING|STARTING|UPDATING|REPAIRING)\b|Insufficient '.*' quota/;

export const hasCode = (error: unknown, ...codes: gax.Status[]): boolean =>
  codes.some((code) => code === (error as { code?: unknown } | undefined)?.code);

/** Whether the call is sure to have had no effect. */
export const wasRefused = (error: unknown): boolean =>
  error instanceof PermanentError || hasCode(error, ...MISTAKES, Status.RESOURCE_EXHAUSTED, Status.UNAUTHENTICATED);

/** An error of a Dataproc call, as one that says whether to try again. */
export function fromRpc(error: unknown): Error {
  const { code, details = messageOf(error) } = error as { code?: gax.Status; details?: string };
  const message = `Dataproc answered ${Status[code ?? Status.UNKNOWN]}: ${details}`;
  const explain = (): Error => {
    if (details.includes('metadata from plugin'))
      return new (isTokenRefusal(details) ? PermanentError : Error)(`Google gave no token: ${details}`);
    if (code === Status.UNAUTHENTICATED) return new DoubtfulError(message);
    if (code === Status.RESOURCE_EXHAUSTED) return new Error(`waiting for quota: ${details}`);
    return hasCode(error, ...MISTAKES) && !PASSING.test(details) ? new PermanentError(message) : new Error(message);
  };
  return Object.assign(explain(), { code });
}

/** The same for signing in, and for the JSON APIs. */
export function fromStorage(error: unknown): unknown {
  if (error instanceof SignInError) return new (error.isUncertain ? DoubtfulError : PermanentError)(error.message);
  const status = error instanceof GoogleApiError ? error.status : undefined;
  if (status === 401) return new DoubtfulError(messageOf(error));
  return status === 400 || status === 403 || status === 404 ? new PermanentError(messageOf(error)) : error;
}

const CODES_BY_STATUS: Record<number, gax.Status> = {
  400: Status.INVALID_ARGUMENT,
  401: Status.UNAUTHENTICATED,
  403: Status.PERMISSION_DENIED,
  404: Status.NOT_FOUND,
  409: Status.ABORTED,
  429: Status.RESOURCE_EXHAUSTED,
};

/** An error of Dataproc's JSON API, as the same refusal would have come by gRPC. */
export function fromRest(error: unknown): unknown {
  if (!(error instanceof GoogleApiError) || !error.status) return fromStorage(error);
  const isTaken = error.status === 409 && /already exists/i.test(error.message);
  const code = isTaken ? Status.ALREADY_EXISTS : (CODES_BY_STATUS[error.status] ?? Status.UNAVAILABLE);
  return fromRpc({ code, details: error.message });
}
