import type * as z from 'zod';
import type { pipelineSchema, stepSchema } from './pipeline.js';

/** A pipeline as users write it. */
export type PipelineDefinition = z.input<typeof pipelineSchema>;
/** A step as users write it. */
export type StepDefinition = z.input<typeof stepSchema>;
