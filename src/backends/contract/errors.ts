// What a back end throws to say that a call is not simply to be retried.
import { brandError } from '../../base/errors.js';

/** A mistake that waiting cannot heal, such as a denied permission or a malformed image name. */
export class PermanentError extends Error {
  static {
    brandError(this, 'PermanentError');
  }

  override readonly name = 'PermanentError';
}

/** May be a passing fault or a mistake, such as a registry that does not answer. The attempt fails if it lasts. */
export class DoubtfulError extends Error {
  static {
    brandError(this, 'DoubtfulError');
  }

  override readonly name = 'DoubtfulError';
}

/** The job could not be handed to its cluster. The attempt fails, and the step's `retries` apply. */
export class LaunchError extends Error {
  static {
    brandError(this, 'LaunchError');
  }

  override readonly name = 'LaunchError';

  /** @param log The launcher's last lines, unmasked. */
  constructor(
    message: string,
    readonly log: string[] = [],
  ) {
    super(message);
  }
}

/** Whether it is a slip in the code. `fetch` also throws a TypeError when the network fails, but with a `cause`. */
export const isBug = (error: unknown): error is Error =>
  (error instanceof TypeError || error instanceof ReferenceError) && error.cause === undefined;

export const isPermanent = (error: unknown): boolean => error instanceof PermanentError || isBug(error);
