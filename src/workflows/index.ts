export type { Json, JsonObject } from '../base/json.js';
export type { OneKind } from '../format/one-kind.js';
export type { Failure, FailureCode } from '../protocol/failure.js';
export type { ItemReport, PoolHolder, Stamp, Status, StepReport } from '../protocol/report.js';
export * from './registered.js';
export { runStep, type OwnStepDefinition, type StepOptions } from './step/run-step.js';
