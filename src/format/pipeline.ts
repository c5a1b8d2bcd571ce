import * as z from 'zod';
import { isTimeZone, parseDate } from '../base/dates.js';
import { messageOf } from '../base/errors.js';
import * as field from '../base/fields.js';
import { LIMITS } from '../base/limits.js';
import { parseCron } from '../calendar/cron.js';
import { TRIGGER_RULES } from '../rules/graph.js';
import { attachSchema } from '../steps/attach/kind.js';
import { jdbcSchema } from '../steps/jdbc/kind.js';
import { kubernetesOptionsSchema, nativeObject } from '../steps/pod-options.js';
import { sparkOptionsSchema } from '../steps/spark/kind.js';
import { sqlSchema } from '../steps/sql/kind.js';

const channels = z
  .union([z.array(field.name), field.name], { error: field.expected("a list of channels from the worker's file") })
  .transform((value) => [...new Set([value].flat())]);

export const alertsSchema = z
  .strictObject({
    failure: channels.describe('Told when a step has failed for good, or the run could not start or was terminated.'),
    retry: channels.describe('Told when an attempt has failed, and another will follow.'),
    success: channels.describe('Told when the run has succeeded.'),
    late: channels.describe('Told when the run is still going after lateAfter.'),
    lateAfter: field.positiveDuration.describe("From a scheduled run's due time, or from any other's start."),
  })
  .partial();

const readableBy =
  (read: (text: string) => unknown) =>
  (text: string, context: z.RefinementCtx): void => {
    try {
      read(text);
    } catch (error) {
      context.addIssue(messageOf(error));
    }
  };

const cron = z.string({ error: field.expected('a cron line') }).superRefine(readableBy(parseCron));
const date = z.string({ error: field.expected('a date') }).superRefine(readableBy(parseDate));

const settings = z.strictObject({
  cron,
  timezone: z
    .string()
    .refine(isTimeZone, { error: field.expected('a time zone such as Europe/Paris') })
    .optional(),
  logicalDate: z
    .enum(['fire-time', 'interval-start'])
    .describe("A run's logical date: when it fires, or when the run before it did. Default: fire-time.")
    .optional(),
  start: date.describe('The earliest logical date.').optional(),
  end: date.describe('The latest logical date.').optional(),
  catchup: field.flag.describe('Runs the dates that were missed, from start on. Default: false.').optional(),
  overlap: z
    .enum(['wait', 'skip', 'allow'])
    .describe('What a run does while the one before it is still going. Default: wait.')
    .optional(),
  waitForPrevious: field.flag.describe("A run waits until the previous date's has succeeded.").optional(),
});

export const scheduleSchema = z.union([cron, settings], { error: field.expected('a cron line or { cron, ... }') });

export type ScheduleSettings = z.output<typeof settings>;

const containerSchema = z
  .strictObject({
    image: field.filledText.describe("Defaults to the target's image."),
    command: z
      .union([z.array(field.text), z.string().regex(/^\S*$/, 'no shell splits a command: write it as a list')], {
        error: field.expected('a list of words'),
      })
      .transform((value) => (typeof value === 'string' ? [value].filter(Boolean) : value))
      .describe("Replaces the image's entry point. Empty means the image's own."),
    args: z.array(field.text).describe("Replaces the image's default arguments."),
  })
  .partial();

// A file can spell a step's name as a number.
const names = z.array(z.union([z.string(), z.number()], { error: field.expected('a name') }).transform(String));
const exitCode = field.integer(1, 255);
const maxParallel = field.integer(1, LIMITS.runningSteps);

const pipelineFile = z
  .string()
  .min(1)
  .refine((path) => !path.includes('{{'), 'cannot be a template');
const childPipelineSchema = z
  .union([pipelineFile, z.strictObject({ file: pipelineFile, params: z.record(field.keyName, z.json()).optional() })], {
    error: field.expected("a pipeline file's path, or { file, params }"),
  })
  .transform((value) => (typeof value === 'string' ? { file: value } : value));

const waitForSchema = z
  .union(
    [
      field.name,
      z.strictObject({
        pipeline: field.name,
        date: field.filledText.describe("Default: this run's logical date.").optional(),
        ifFailed: z.enum(['wait', 'fail']).describe('Default: wait, for that run may be rerun.').optional(),
      }),
    ],
    { error: field.expected("a pipeline's name, or { pipeline, date, ifFailed }") },
  )
  .transform((value) => (typeof value === 'string' ? { pipeline: value } : value));

export const stepSchema = z
  .strictObject({
    description: field.text,
    needs: z
      .union([names, z.string(), z.number()], { error: field.expected('a list of steps') })
      .transform((value) => [value].flat().map(String))
      .describe('The steps that come before this one.'),
    when: z.enum(TRIGGER_RULES).describe("Airflow's trigger rule. Default: all_success."),
    target: field.name.describe("A target in the worker's file."),
    spark: sparkOptionsSchema,
    container: containerSchema,
    sql: sqlSchema.describe('Spark SQL statements. Beside it, "spark" gives the options of its job.'),
    jdbc: jdbcSchema.describe('A copy from or to a database. Beside it, "spark" gives the options of its job.'),
    attach: attachSchema.describe('Waits for a job that something else started.'),
    manifest: z
      .union([z.string().min(1), nativeObject], { error: field.expected("a file's path, or the manifest itself") })
      .describe('A SparkApplication, for a spark-operator target.'),
    pipeline: childPipelineSchema.describe('Runs another pipeline for the same date.'),
    waitFor: waitForSchema.describe("Waits until another pipeline's run has succeeded."),
    forEach: z
      .union([z.array(z.json()), z.string()], { error: field.expected('a list, or a template that gives one') })
      .describe('Runs a job for each item, which templates read as {{ item }}.'),
    maxParallel: maxParallel.describe("The most of forEach's items that go at once."),
    pool: field.name.describe("A pool in the worker's file."),
    poolSlots: field.integer(1, LIMITS.poolSlots).describe('The slots that a job takes. Default: 1.'),
    priority: field
      .integer(-LIMITS.priority, LIMITS.priority)
      .describe('Of steps that wait for a slot, the highest goes first. Default: 0.'),
    kubernetes: kubernetesOptionsSchema.describe("The step's pods, where it runs on Kubernetes."),
    env: field.environment.describe("The job's environment variables."),
    outputs: names.describe('Outputs that the job must publish.'),
    timeout: field.positiveDuration.describe('The longest that one attempt may take. Default: none.'),
    startTimeout: field.positiveDuration.describe('The longest that one attempt may wait to start. Default: none.'),
    forever: field.flag.describe('Starts the job again whenever it ends, until the run is cancelled.'),
    retries: field.integer(0, LIMITS.retries).describe('Attempts after the first. Default: 0.'),
    disruptionRetries: field
      .integer(0, LIMITS.retries)
      .describe('Attempts after an eviction or preemption, which spend none of retries. Default: 2.'),
    retryDelay: field.duration.describe('The wait before the first retry. Default: 10s.'),
    retryBackoff: z
      .union([z.number(), z.string().regex(/^\d+(\.\d+)?$/, { error: field.expected('a number') })], {
        error: field.expected('a number'),
      })
      .transform(Number)
      .refine((factor) => factor >= 1, 'must be at least 1')
      .describe('Multiplies the wait after each retry. Default: 2.'),
    maxRetryDelay: field.duration.describe('The longest wait. Default: 1h, or retryDelay if that is longer.'),
    skipOnExitCode: z
      .union([exitCode, z.array(exitCode)], { error: field.expected('an exit code from 1 to 255, or a list of them') })
      .transform((value) => [value].flat())
      .describe('Exit codes that mean "skipped", not "failed".'),
  })
  .partial();

export const pipelineSchema = z.strictObject({
  $schema: z.string().optional(),
  version: field.formatVersion.optional(),
  name: field.name,
  description: field.text.optional(),
  owner: field.text.optional(),
  tags: z.array(field.filledText).optional(),
  schedule: scheduleSchema.optional(),
  maxParallel: maxParallel.describe("The most of a run's jobs that go at once.").optional(),
  alerts: alertsSchema.optional(),
  params: z
    .record(field.keyName, z.json().default(null))
    .describe('Defaults for {{ params.NAME }}. One with no value must be given for each run.')
    .optional(),
  defaults: stepSchema.describe('Fields for every step.').optional(),
  steps: z.record(field.keyName, stepSchema),
});

/** A pipeline as users write it. */
export type PipelineDefinition = z.input<typeof pipelineSchema>;
/** A step as users write it. */
export type StepDefinition = z.input<typeof stepSchema>;
export type Pipeline = z.output<typeof pipelineSchema>;
export type Step = z.output<typeof stepSchema>;
