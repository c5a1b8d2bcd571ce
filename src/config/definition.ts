// The build replaces this file's declarations with commented ones: see scripts/definition-types.js.
import type * as z from 'zod';
import type { SecretDefinition, settingsSchema } from './schema.js';

/** The worker's file, as an object. */
export type WorkerConfigDefinition = z.input<typeof settingsSchema> & { secrets?: Record<string, SecretDefinition> };
