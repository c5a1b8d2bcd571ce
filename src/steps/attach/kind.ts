import { none, noRemark, ownOrDefault, type SchemaParts, type StepKind } from '../kind.js';
import { LAUNCH_KEYS } from '../settings.js';

/** A job that something else started. */
export interface Attached {
  id: string;
  container?: string;
  stop?: boolean;
  delete?: boolean;
}

function schema({ z, field }: SchemaParts) {
  const id = z
    .union([z.string(), z.number()], { error: field.expected("the job's id or name") })
    .transform(String)
    .refine((value) => /^\w[\w.:@=+-]*$/.test(value) || value.includes('{{'), {
      error: field.expected("the job's id or name: letters, digits and _ . : @ = + -"),
    });

  const attachedSchema = z.strictObject({
    id: id.describe('As the target knows the job.'),
    container: field.filledText.describe("Of a pod's containers, the job's. Default: the first.").optional(),
    stop: field.flag.describe('Stops the job if the step is cancelled or times out.').optional(),
    delete: field.flag.describe('Deletes the container, pod or SparkApplication once it has ended.').optional(),
  });

  return z
    .union([id, attachedSchema], { error: field.expected("the job's id, or { id, stop, delete }") })
    .transform((value): Attached => (typeof value === 'string' ? { id: value } : value))
    .describe('Waits for a job that something else started.');
}

export const attach: StepKind<ReturnType<typeof schema>, 'attachment'> = {
  schema,
  runsAs: 'attachment',
  unfit: { keys: LAUNCH_KEYS, why: 'means nothing to an "attach" step, which starts no job' },
  withDefaults: ownOrDefault,
  literalFields: [],
  secrets: none,
  shippedFields: {},
  inlining: undefined,
  check: none,
  checkRendered: none,
  remark: noRemark,
};
