// The jobs of this workflow that nobody saw stop. Their steps must not run again, nor be marked, beside them.
import type { BoundAttempt } from '../../protocol/attempt.js';

/** By step. */
export const unconfirmed = new Map<string, BoundAttempt>();

export const hasUnconfirmedJob = (step: string): boolean => unconfirmed.has(step);
