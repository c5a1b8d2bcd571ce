import * as z from 'zod';
import * as field from '../../../../base/fields.js';

const urls = z
  .union([z.array(field.text).min(1), field.text], { error: field.expected('a URL, or one for each master') })
  .transform((value) => [value].flat())
  .refine(
    (all) => all.every((url) => /^https?:\/\//.test(url) && URL.canParse(url)),
    'must start with http:// or https://',
  );

export const standaloneOptionsSchema = z
  .strictObject({
    rest: urls.describe("The master's REST server. Default: port 6066 of its host."),
    ui: urls.describe("The master's web UI. Default: port 8080 of its host."),
    sharedFolder: z
      .string()
      .regex(/^\//, { error: field.expected('an absolute path') })
      .describe(
        "A folder that Sparkwright's workers and Spark's all see at this path. A run's files travel through it.",
      ),
  })
  .partial();
