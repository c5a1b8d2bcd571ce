// The public API of `sparkwright/testing`: tests of a pipeline, and the contract tests of a back end.

export type * from './backends/contract/types.js';
export {
  contractTests,
  testBackend,
  type BackendTestOptions,
  type ContractTest,
} from './backends/testing/contract-tests.js';
export type { TestPlace, TestTarget, Traits } from './backends/testing/set-up.js';
export { InvalidInputError } from './base/errors.js';
export type { WorkerConfigDefinition } from './config/definition.js';
export type { PipelineDefinition, StepDefinition } from './format/definition.js';
export type { StepPlan } from './project/plan.js';
export type { RunOptions } from './project/run-options.js';
export type { Failure, FailureCode } from './protocol/failure.js';
export type { Status } from './protocol/report.js';
export type * from './testing/api.js';
export { plan, validate, type Plan } from './testing/review.js';
export { simulate } from './testing/simulate.js';
