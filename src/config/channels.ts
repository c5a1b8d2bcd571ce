import * as z from 'zod';
import * as field from '../base/fields.js';
import { isRecord } from '../base/json.js';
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
