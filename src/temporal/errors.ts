import { isGrpcServiceError, WorkflowNotFoundError } from '@temporalio/client';
import { NamespaceNotFoundError } from '@temporalio/common';
import { InvalidInputError, UnreachableError } from '../base/errors.js';

const INVALID_ARGUMENT = 3;
const NOT_FOUND = 5;

/** Turns the SDK's errors into ours. Anything else comes back as it is. */
export function explain(error: unknown): unknown {
  if (error instanceof WorkflowNotFoundError)
    return new InvalidInputError(`there is no run with the id "${error.workflowId}"`);
  if (error instanceof NamespaceNotFoundError)
    return new UnreachableError(`Temporal has no namespace "${error.namespace}"`);
  const cause = isGrpcServiceError(error) ? error : error instanceof Error ? error.cause : undefined;
  if (!isGrpcServiceError(cause)) return error;
  const message = `Temporal refused or failed the call: ${cause.details}`;
  const isInput = [INVALID_ARGUMENT, NOT_FOUND].includes(cause.code);
  return isInput ? new InvalidInputError(message) : new UnreachableError(message, { cause });
}

export function rethrow(error: unknown): never {
  throw explain(error);
}
