import * as z from 'zod';
import { BUILT_IN_TYPES } from '../backends/targets/built-in.js';
import { keyName } from '../base/fields.js';
import { pipelineSchema } from '../format/pipeline.js';
import { settingsSchema, targetSchema } from './schema.js';

/** For editors. The build writes them to schema/. */
export function jsonSchemas(): Record<string, object> {
  const config = settingsSchema.extend({ targets: z.record(keyName, z.union(BUILT_IN_TYPES.map(targetSchema))) });
  const options = { io: 'input', target: 'draft-7' } as const;
  const patternProperties = { '^x-': {} };
  return {
    'pipeline.json': { title: 'Sparkwright pipeline', patternProperties, ...z.toJSONSchema(pipelineSchema, options) },
    'worker.json': { title: "Sparkwright worker's file", patternProperties, ...z.toJSONSchema(config, options) },
  };
}
