import type * as z from 'zod';
import { filledText, integer } from '../../../base/fields.js';
import type { TargetContext } from '../../contract/backend.js';
import { clusterOptionsSchema } from '../../platforms/kubernetes/options.js';
import { localOptionsSchema } from '../../platforms/process/environment.js';
import { hadoopOptionsSchema } from '../../platforms/yarn/options.js';
import { submitIdentitySchema } from '../../spark/arguments.js';
import { standaloneOptionsSchema } from './standalone/options.js';

export const optionsSchema = submitIdentitySchema.extend({
  binary: filledText.describe('A name on PATH, or a path. Default: spark-submit.').optional(),
  sparkHome: filledText.describe('The Spark installation to use.').optional(),
  ...localOptionsSchema.shape,
  ...hadoopOptionsSchema.shape,
  maxLaunchers: integer(1, 1000)
    .describe('How many jobs a worker hands to the cluster at once. Default: 3.')
    .optional(),
  standalone: standaloneOptionsSchema.describe('For cluster mode on a spark:// master.').optional(),
  kubernetes: clusterOptionsSchema
    .omit({ allow: true, stopTimeout: true })
    .partial({ namespace: true })
    .describe('For cluster mode on a k8s:// master.')
    .optional(),
});

export type SparkSubmitOptions = z.output<typeof optionsSchema>;
export type SparkSubmitTarget = TargetContext<SparkSubmitOptions>;
