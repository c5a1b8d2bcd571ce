// The shape of the worker's file.
import * as z from 'zod';
import type { BackendType } from '../backends/contract/backend.js';
import { durationMs } from '../base/duration.js';
import * as field from '../base/fields.js';
import { isRecord } from '../base/json.js';
import { LIMITS } from '../base/limits.js';
import { sparkOptionsSchema } from '../format/pipeline.js';
import type { Alert } from '../protocol/alerts.js';

const secretOrText = z.union([field.filledText, field.secretReference], {
  error: field.expected('text or { secret: NAME }'),
});
const url = secretOrText.refine(
  (value) => typeof value !== 'string' || /^https?:\/\/\S+$/.test(value),
  'must start with http:// or https://',
);
const addresses = z
  .union([z.array(field.filledText).min(1), field.filledText], {
    error: field.expected('an address, or a list of them'),
  })
  .transform((value) => [value].flat());

const CHANNEL_SCHEMAS = [
  z.strictObject({
    type: z.literal('webhook'),
    url,
    headers: z.record(z.string().regex(/^[\w-]+$/), secretOrText).optional(),
  }),
  z.strictObject({ type: z.literal('slack'), url }),
  z
    .strictObject({
      type: z.literal('email'),
      host: field.filledText,
      port: field.integer(1, 65535).describe('Default: 587, or 465 with "tls: implicit".').optional(),
      tls: z.enum(['starttls', 'implicit', 'none']).default('starttls'),
      user: field.filledText.optional(),
      password: field.secretReference.optional(),
      from: field.filledText,
      to: addresses,
    })
    .refine(({ user, password }) => !user === !password, '"user" and "password" go together'),
  z.strictObject({ type: z.literal('function') }).describe('A function of this name is given to createWorker.'),
] as const;

export const channelSchema = z.discriminatedUnion('type', CHANNEL_SCHEMAS, {
  error: ({ input }) => (isRecord(input) ? 'must be webhook, slack, email or function' : undefined),
});

/** It is called again if it throws. */
export type ChannelFunction = (alert: Alert) => unknown;
export type Channel = z.output<typeof channelSchema> & { send?: ChannelFunction };

const vars = z
  .record(
    field.keyName,
    z.union([field.text, z.strictObject({ path: field.filledText })], {
      error: field.expected('text or { path: PATH }'),
    }),
  )
  .describe('Values for {{ vars.NAME }}. A { path } is made absolute, starting from this file.');

const secretSource = z
  .strictObject(
    {
      env: field.envName,
      file: field.filledText,
      kubernetes: field.filledText.describe("A Secret in the target's namespace."),
      key: field.filledText.describe("The value's key in that Secret."),
      secretManager: field.filledText.describe("A secret's name in Google's Secret Manager."),
    },
    {
      error: field.expectedMap(
        '{ env: VARIABLE }, { file: PATH }, { kubernetes: NAME, key } or { secretManager: NAME }',
      ),
    },
  )
  .partial()
  .refine(
    ({ env, file, kubernetes, secretManager }) => [env, file, kubernetes, secretManager].filter(Boolean).length === 1,
    'needs one of "env", "file", "kubernetes" and "secretManager"',
  )
  .refine(({ kubernetes, key }) => !kubernetes === !key, '"kubernetes" and "key" go together');

const secrets = z.record(field.keyName, secretSource).describe('Where the worker finds each secret.');

const commonTargetSchema = z.object({
  type: z.string(),
  taskQueue: field.filledText.describe('The queue of the workers that serve this target.').optional(),
  vars: vars.optional(),
  secrets: secrets.optional(),
  env: field.environment.describe("Defaults for its steps' env.").optional(),
  spark: sparkOptionsSchema.describe("Defaults for its steps' spark.").optional(),
});

export function targetSchema(type: BackendType): z.ZodObject {
  return z.strictObject({ ...commonTargetSchema.shape, type: z.literal(type.type), ...type.options.shape });
}

export const settingsSchema = z.strictObject({
  $schema: z.string().optional(),
  version: field.formatVersion.optional(),
  deployment: field.name.describe("Labels every job. `sweep` touches no other deployment's.").default('default'),
  artifacts: field.filledText
    .describe('The folder or gs:// bucket for files that are too large for Temporal.')
    .optional(),
  vars: vars.optional(),
  secrets: secrets.optional(),
  pools: z.record(field.keyName, field.integer(1, LIMITS.poolSlots)).describe("Each pool's slots.").optional(),
  channels: z.record(field.keyName, channelSchema).describe('Where alerts can go.').optional(),
  ui: field.filledText
    .refine((value) => /^https?:\/\/[^\s|<>]+$/.test(value), 'must start with http:// or https://')
    .describe("The Temporal UI's address, for the links in alerts.")
    .optional(),
  sweepInterval: field.duration
    .refine((value) => durationMs(value) <= durationMs('7d'), 'must be at most 7d')
    .describe('How often a worker removes jobs whose runs are over. 0s means never.')
    .default('1h'),
  heartbeatTimeout: field.duration
    .refine((value) => durationMs(value) >= 1000, 'must be at least 1s')
    .describe('How long a dead worker goes unnoticed.')
    .default('30s'),
  unreachableTimeout: field.positiveDuration
    .describe('How long a step tries to stop a job, or to find a worker that reaches it, before it fails.')
    .default('30m'),
  retention: field.positiveDuration.describe('How long the logs and keys of released jobs are kept.').default('7d'),
  targets: z.record(field.keyName, z.looseObject({ type: z.string() })),
});

export type SecretSource = z.output<typeof secretSource>;
export type Settings = z.output<typeof settingsSchema>;
export type CommonTarget = z.output<typeof commonTargetSchema>;
/** The worker's file, as an object. */
export type WorkerConfigDefinition = z.input<typeof settingsSchema>;
