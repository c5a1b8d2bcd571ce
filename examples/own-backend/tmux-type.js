// A type of target that runs each Spark driver in a tmux session on the worker's host.
import {
  afterLayingOut,
  checkClientMode,
  checkIgnored,
  checkWorkingFolder,
  field,
  jobEnv,
  managerOf,
  optionsOf,
  sparkArguments,
  tagged,
  withRenamedFiles,
  z,
} from 'sparkwright/backend';

/** @import { BackendType, Job, TargetContext } from 'sparkwright/backend' */
/** @typedef {TargetContext<z.output<typeof options>>} TmuxTarget */

/** A target's keys in the worker's file. */
const options = z.object({
  master: field.filledText.default('local[*]'),
  binary: field.filledText.default('spark-submit'),
  stopTimeout: field.duration.default('10s'),
});

/** What a step may write under `options.tmux`. */
const stepOptions = { name: 'tmux', schema: z.strictObject({ nice: field.integer(0, 19).default(0) }) };

/** @param {Job} job @param {TmuxTarget} target */
export function commandOf(job, target) {
  const { master, binary } = target.options;
  const spark = tagged(job.spark ?? {}, job.owner);
  const submit = [binary, ...sparkArguments(withRenamedFiles(spark, master), { master })];
  return {
    argv: ['nice', '-n', String(optionsOf(stepOptions, job).nice), ...afterLayingOut(spark, submit)],
    env: { ...jobEnv(job, target), SPARKWRIGHT_JOB_ID: job.key },
  };
}

/** @type {BackendType<TmuxTarget['options']>} */
export default {
  type: 'tmux',
  options,
  stepOptions,
  kinds: ['spark'],
  check: (step, { master }) => [
    ...checkClientMode(step.spark, 'use a spark-submit target'),
    ...checkWorkingFolder(step, master),
    ...checkIgnored(step.spark, managerOf(master), false),
  ],
  plan: commandOf,
  open: async (target) => (await import('./tmux-backend.js')).open(target),
};
