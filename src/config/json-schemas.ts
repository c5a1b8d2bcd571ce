import * as z from 'zod';
import { keyName } from '../base/fields.js';
import { pipelineSchema } from '../format/pipeline.js';
import { Registry } from './registry.js';
import { commonTargetSchema, settingsSchema, targetSchema, TYPE_DESCRIPTION, WORKER_SECRET_KEYS } from './schema.js';

/** An editor knows no type of the user's, so it lets through a target or a secret that is of no built-in kind. */
function workerSchema(): z.ZodType {
  const { types, secretStores } = new Registry();
  const ofStores = secretStores.flatMap(({ schema }) => Object.entries(schema.partial().shape));
  const markers = ['env', 'file', ...secretStores.map(({ key }) => key)];
  const source = z.union([
    z.strictObject({ ...WORKER_SECRET_KEYS, ...Object.fromEntries(ofStores) }),
    z.looseObject({}).meta({ propertyNames: { not: { enum: markers } } }),
  ]);
  const secrets = z.record(keyName, source).describe('Where the worker finds each secret.');
  const ownTarget = z.looseObject({
    ...commonTargetSchema.shape,
    type: z
      .string()
      .meta({ not: { enum: types.map(({ type }) => type) } })
      .describe(TYPE_DESCRIPTION),
    secrets: secrets.optional(),
  });
  const target = z.union([...types.map((type) => targetSchema(type, secrets)), ownTarget]);
  return settingsSchema.extend({
    secrets: secrets.optional(),
    targets: z.record(keyName, target).describe('Where jobs run, by name.'),
  });
}

/** For editors. The build writes them to schema/. */
export function jsonSchemas(): Record<string, object> {
  const config = workerSchema();
  const options = { io: 'input', target: 'draft-7' } as const;
  const patternProperties = { '^x-': {} };
  return {
    'pipeline.json': { title: 'Sparkwright pipeline', patternProperties, ...z.toJSONSchema(pipelineSchema, options) },
    'worker.json': { title: "Sparkwright worker's file", patternProperties, ...z.toJSONSchema(config, options) },
  };
}
