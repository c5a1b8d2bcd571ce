// Temporal loads this file by its path, in workflows too.
import { DefaultFailureConverter } from '@temporalio/common';

/** A failure's message holds log lines, so it goes through the codec too. */
export const failureConverter = new DefaultFailureConverter({ encodeCommonAttributes: true });
