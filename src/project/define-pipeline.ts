import { inFileOrder, InvalidInputError } from '../base/errors.js';
import { checkPipeline } from '../format/check-pipeline.js';
import type { PipelineDefinition } from '../format/definition.js';
import type { OneKindEach } from '../format/one-kind.js';

/** A pipeline in code, with the file's keys and meanings. It throws InvalidInputError if its shape or graph is wrong. */
export function definePipeline<Steps, Defaults, Keys extends PropertyKey>(
  definition: PipelineDefinition & OneKindEach<Steps, Defaults, Keys>,
): PipelineDefinition {
  const { problems } = checkPipeline(definition);
  if (problems.length) throw new InvalidInputError(inFileOrder(problems));
  return definition;
}
