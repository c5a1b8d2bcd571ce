// The build replaces this file's declarations with commented ones: see scripts/definition-types.js.
import type * as z from 'zod';
import type { KindName, KindsThatRunAs } from '../steps/table.js';
import type { pipelineSchema, stepSchema } from './pipeline.js';

export type PipelineDefinition = z.input<typeof pipelineSchema>;
export type StepDefinition = z.input<typeof stepSchema>;
/** The keys that give a step its kind. */
export type KindKey = KindName;
/** Those beside which `spark` is no kind, and holds only options. */
export type ProgramKey = KindsThatRunAs<'program'>;
