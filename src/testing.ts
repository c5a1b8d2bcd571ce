// The public API of `sparkwright/testing`: the contract tests of a back end.
export {
  contractTests,
  testBackend,
  type BackendTestOptions,
  type ContractTest,
} from './backends/testing/contract-tests.js';
export type { TestPlace, TestTarget, Traits } from './backends/testing/set-up.js';
