import { none, noRemark, type SchemaParts, type StepKind } from '../kind.js';
import { overlay } from '../merge.js';

function schema({ z, field }: SchemaParts) {
  return z
    .strictObject({
      image: field.filledText.describe("Defaults to the target's image."),
      command: z
        .union([z.array(field.text), z.string().regex(/^\S*$/, 'no shell splits a command: write it as a list')], {
          error: field.expected('a list of words'),
        })
        .transform((value) => (typeof value === 'string' ? [value].filter(Boolean) : value))
        .describe("Replaces the image's entry point. Empty means the image's own."),
      args: z.array(field.text).describe("Replaces the image's default arguments."),
    })
    .partial()
    .describe('Any image, with its own command.');
}

export const container: StepKind<ReturnType<typeof schema>, 'job'> = {
  schema,
  runsAs: 'job',
  unfit: undefined,
  withDefaults: overlay,
  literalFields: [],
  secrets: none,
  shippedFields: {},
  inlining: undefined,
  check: none,
  checkRendered: none,
  remark: noRemark,
};
