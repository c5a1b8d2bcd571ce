export type { StepReport } from '../protocol/report.js';
export * from './registered.js';
export { runStep, type StepOptions } from './step/run-step.js';
