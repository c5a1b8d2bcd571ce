import { DoubtfulError, PermanentError } from '../../../contract/errors.js';
import type { V1Status } from '../objects.js';

const PASSING = [408, 409, 410, 425, 429];
const OVER_QUOTA = /exceeded quota|status unknown for quota|failed to validate resource quota/;

function parseStatus(body: string): V1Status {
  try {
    return JSON.parse(body) as V1Status;
  } catch {
    return {};
  }
}

/** The error for a reply that is no success, in the API server's own words. */
export function refusal(status: number, body: string): Error {
  const { reason, message = body.trim().slice(0, 300) } = parseStatus(body);
  let error: Error;
  if (status === 403 && OVER_QUOTA.test(message)) error = new Error(`waiting for quota: ${message}`);
  else if (status === 401) error = new DoubtfulError(`Kubernetes refused the credentials: ${message}`);
  else if (status >= 500 || PASSING.includes(status)) error = new Error(`Kubernetes answered ${status}: ${message}`);
  else error = new PermanentError(`Kubernetes refused: ${message}`);
  return Object.assign(error, { status, reason });
}

/** The API server's words, out of the exception in which Spark's client wraps them. */
export const refusalInSpark = (line: string): string | undefined =>
  /Failure executing: \w+ at: \S+ Message: (.*?)\.?(?: Received status: |$)/.exec(line)?.[1];

export const isWithoutAccount = (error: unknown): boolean => /serviceaccount "[^"]*" not found/.test(String(error));

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  statuses.includes((error as { status?: number } | undefined)?.status ?? 0);

export const isOverQuota = (error: unknown): boolean => hasStatus(error, 403) && OVER_QUOTA.test(String(error));

export const alreadyExists = (error: unknown): boolean => (error as V1Status | undefined)?.reason === 'AlreadyExists';
