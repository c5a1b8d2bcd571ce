// The public API of `sparkwright/testing`: the contract tests of a back end.

export type * from './backends/contract/types.js';
export {
  contractTests,
  testBackend,
  type BackendTestOptions,
  type ContractTest,
} from './backends/testing/contract-tests.js';
export type { TestPlace, TestTarget, Traits } from './backends/testing/set-up.js';
export type { StepDefinition } from './format/definition.js';
