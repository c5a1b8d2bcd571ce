// spark-submit refuses Python and R in standalone cluster mode, and its exit code says nothing there. So the worker
// asks the master itself for a driver, whose main class is spark-submit in client mode.
import { posix } from 'node:path';
import type { Problem } from '../../../../base/errors.js';
import { durationMs } from '../../../../base/time.js';
import { mapRelativePaths } from '../../../../rules/step-texts.js';
import type { Step } from '../../../../steps/table.js';
import type { Job, StepFacts } from '../../../contract/backend.js';
import { jobEnv } from '../../../kit/job-process.js';
import { sparkArguments, tagged } from '../../../spark/arguments.js';
import { checkFixed } from '../../../spark/cluster-managers.js';
import { languageOf, PROPERTY_OF } from '../../../spark/properties.js';
import { checkWorkingFolder } from '../../../spark/working-folder.js';
import { identityOf } from '../command.js';
import type { SparkSubmitOptions, SparkSubmitTarget } from '../options.js';

export const MAIN_CLASS = 'org.apache.spark.deploy.SparkSubmit';
/** It shows in the command with which a worker starts the driver's log. */
export const KEY_PROPERTY = 'spark.sparkwright.job';
export const TIED_PYTHON = '__sparkwright_python__.sh';
const DRIVER_PYTHON = 'spark.pyspark.driver.python';
/** The master and its workers replace these. */
const PLACEHOLDER = /^\{\{(MASTER_URL|WORKER_URL|USER_JAR)\}\}$/;

/** What the master needs to start the driver's JVM. */
const DRIVER_OPTIONS = [
  'name',
  'driverMemory',
  'driverCores',
  'driverJavaOptions',
  'driverClassPath',
  'driverLibraryPath',
] as const;

export const filesFolder = ({ standalone }: SparkSubmitOptions, key: string): string =>
  posix.join(standalone?.sharedFolder ?? '/', 'files', key);

/** A worker that stops a driver's JVM leaves its Python running, so that is started by shell/tied-python.sh. */
export const tiesPython = ({ spark = {} }: Job, { standalone }: SparkSubmitOptions): boolean =>
  standalone?.sharedFolder !== undefined && languageOf(spark) === 'Python';

export function planOnStandalone(job: Job, target: SparkSubmitTarget): object {
  const folder = filesFolder(target.options, job.key);
  const { spark = {} } = mapRelativePaths({ spark: tagged(job.spark ?? {}, job.owner) }, (file) =>
    posix.join(folder, file),
  );
  const properties = DRIVER_OPTIONS.flatMap((option) => {
    const property = PROPERTY_OF[option];
    const value = spark[option] ?? spark.conf?.[property];
    return value ? [[property, value] as const] : [];
  });
  const isTied = tiesPython(job, target.options);
  const conf = { ...spark.conf, ...(isTied && { [DRIVER_PYTHON]: posix.join(folder, TIED_PYTHON) }) };
  const tie = isTied && {
    SPARKWRIGHT_PYTHON: spark.conf?.[DRIVER_PYTHON] ?? spark.conf?.['spark.pyspark.python'] ?? '',
    SPARKWRIGHT_GRACE_SECONDS: String(Math.ceil(durationMs(target.options.stopTimeout) / 1000)),
  };
  return {
    action: 'CreateSubmissionRequest',
    clientSparkVersion: '',
    appResource: '',
    mainClass: MAIN_CLASS,
    appArgs: sparkArguments({ ...spark, conf }, identityOf(target)),
    sparkProperties: { 'spark.app.name': job.key, ...Object.fromEntries(properties), [KEY_PROPERTY]: job.key },
    environmentVariables: { ...jobEnv(job, target), ...tie, SPARKWRIGHT_JOB_ID: job.key },
  };
}

export function checkOnStandalone(step: Step, { standalone, master }: SparkSubmitOptions, facts: StepFacts): Problem[] {
  const { spark = {}, skipOnExitCode } = step;
  const problems = checkFixed(
    spark,
    { 'spark.driver.supervise': 'false' },
    'would start the driver again; use "retries"',
  );
  const shipped: Problem[] = [];
  mapRelativePaths({ spark }, (file, path) => {
    const message = `in cluster mode ${file} can travel only through a folder that Spark's workers see; give the target "standalone: { sharedFolder: PATH }"`;
    if (!standalone?.sharedFolder && facts.isRendered(path)) shipped.push({ path, message });
    return file;
  });
  (spark.args ?? []).forEach((argument, index) => {
    if (PLACEHOLDER.test(argument))
      problems.push({ path: ['spark', 'args', index], message: 'the master would replace this' });
  });
  if (spark.propertiesFile?.startsWith('/')) {
    const message =
      "is read once the driver's JVM is up, too late for its memory and its Java options; give it a relative path";
    problems.push({ path: ['spark', 'propertiesFile'], atKey: true, message, isWarning: true });
  }
  if (skipOnExitCode) {
    const message = 'a standalone master reports no exit code, so a job that exits with one of these fails the step';
    problems.push({ path: ['skipOnExitCode'], atKey: true, message, isWarning: true });
  }
  return [...problems, ...checkWorkingFolder(step, master, false), ...shipped.slice(0, 1)];
}
