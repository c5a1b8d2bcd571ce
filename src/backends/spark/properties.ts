// An option of spark-submit and the Spark property that it sets are one setting. Every target reads this one table.
import type { SparkOptions } from '../../steps/spark/kind.js';

/** The options that only spark-submit itself reads. */
type Unpaired = 'application' | 'args' | 'mainClass' | 'conf' | 'propertiesFile' | 'loadSparkDefaults' | 'verbose';

export type PairedOption = Exclude<keyof SparkOptions, Unpaired>;

export const PROPERTY_OF = {
  name: 'spark.app.name',
  deployMode: 'spark.submit.deployMode',
  jars: 'spark.jars',
  pyFiles: 'spark.submit.pyFiles',
  files: 'spark.files',
  archives: 'spark.archives',
  packages: 'spark.jars.packages',
  excludePackages: 'spark.jars.excludes',
  repositories: 'spark.jars.repositories',
  driverMemory: 'spark.driver.memory',
  driverCores: 'spark.driver.cores',
  driverJavaOptions: 'spark.driver.extraJavaOptions',
  driverLibraryPath: 'spark.driver.extraLibraryPath',
  driverClassPath: 'spark.driver.extraClassPath',
  executorMemory: 'spark.executor.memory',
  executorCores: 'spark.executor.cores',
  numExecutors: 'spark.executor.instances',
  totalExecutorCores: 'spark.cores.max',
  queue: 'spark.yarn.queue',
  supervise: 'spark.driver.supervise',
} as const satisfies Record<PairedOption, string>;

export const PAIRED_OPTIONS = Object.keys(PROPERTY_OF) as PairedOption[];

/** The options that list files for Spark to distribute. */
export const FILE_LISTS = ['jars', 'pyFiles', 'files', 'archives'] as const;

export const optionFor = (property: string): PairedOption | undefined =>
  PAIRED_OPTIONS.find((option) => PROPERTY_OF[option] === property);

/** An option's value as its property would spell it. */
export const asProperty = (value: SparkOptions[PairedOption]): string => [value ?? []].flat().join(',');

/** A list as Spark reads it from a property. */
export const itemsIn = (value: string): string[] =>
  value
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
