import * as z from 'zod';
import { filledText } from '../../../base/fields.js';
import type { TargetContext } from '../../contract/backend.js';

export const hadoopOptionsSchema = z.object({
  hadoopConfDir: filledText
    .describe("For the master yarn: the folder with yarn-site.xml. Default: the worker's HADOOP_CONF_DIR.")
    .optional(),
});

export type HadoopTarget = TargetContext<z.output<typeof hadoopOptionsSchema>>;
