import type * as z from 'zod';
import { filledText } from '../../../base/fields.js';
import type { TargetContext } from '../../contract/backend.js';
import { clusterOptionsSchema } from '../../platforms/kubernetes/options.js';

export const optionsSchema = clusterOptionsSchema.extend({
  sparkVersion: filledText.describe("The image's version, as the operator is told it.").default('4.0.0'),
  proxyUser: filledText.describe("The user to act as, as spark-submit's --proxy-user.").optional(),
});

export type OperatorTarget = TargetContext<z.output<typeof optionsSchema>>;
