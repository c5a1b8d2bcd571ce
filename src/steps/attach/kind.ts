import * as z from 'zod';
import * as field from '../../base/fields.js';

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

/** A job that something else started. */
export type Attached = z.output<typeof attachedSchema>;

export const attachSchema = z
  .union([id, attachedSchema], { error: field.expected("the job's id, or { id, stop, delete }") })
  .transform((value): Attached => (typeof value === 'string' ? { id: value } : value));
