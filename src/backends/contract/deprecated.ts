// The first contract knew two stores of secrets by name. Back ends that were written against it keep working.
import type { BackendType } from './backend.js';

/** A reference to one of those two stores. */
export type PlatformSecret = { kubernetes: string; key: string } | { secretManager: string };

/** Their keys, for a worker's file that is given as an object. */
export type PlatformSecretKeys = Partial<
  Record<'kubernetes' | 'key' | 'secretManager', string | number | boolean | null>
>;

export const asPlatformSecret = (reference: object | undefined): PlatformSecret | undefined =>
  reference && ('kubernetes' in reference || 'secretManager' in reference) ? (reference as PlatformSecret) : undefined;

/** `resolves: 'kubernetes'` said this too. */
export const buildsDriverPod = (type: BackendType): boolean => type.buildsDriverPod ?? type.resolves === 'kubernetes';
