import type { SparkOptions } from '../../../../steps/spark/kind.js';
import { languageOf, mebibytes } from '../../../spark/properties.js';
import type { V1Pod } from '../objects.js';
import { containerOf, withContainer } from './pod-options.js';

/** Python and R run outside the JVM's heap. */
export const overheadFactor = (spark: SparkOptions): string =>
  spark.conf?.['spark.kubernetes.memoryOverheadFactor'] ?? (languageOf(spark) === 'Scala' ? '0.1' : '0.4');

/** The heap and Spark's overhead, by the rules of its cluster mode. NaN if a property is no size. */
export function driverMebibytes(spark: SparkOptions): number {
  const { conf = {} } = spark;
  const heap = mebibytes(spark.driverMemory ?? conf['spark.driver.memory'] ?? '1g');
  const factor = Number(conf['spark.driver.memoryOverheadFactor'] ?? overheadFactor(spark));
  const least = mebibytes(conf['spark.driver.minMemoryOverhead'] ?? '384m');
  const overhead = conf['spark.driver.memoryOverhead'];
  return heap + (overhead === undefined ? Math.max(Math.floor(heap * factor), least) : mebibytes(overhead));
}

/** What Spark's options add to the resources that the target and the step give. */
export function driverSize(spark: SparkOptions, ofTarget: V1Pod, ofStep: V1Pod): V1Pod {
  const gives = (pod: V1Pod, resource: string): boolean => {
    const { requests, limits } = containerOf(pod).resources ?? {};
    return (requests?.[resource] ?? limits?.[resource]) !== undefined;
  };
  const namesMemory = (spark.driverMemory ?? spark.conf?.['spark.driver.memory']) !== undefined;
  const isMemorySet = gives(ofStep, 'memory') || (gives(ofTarget, 'memory') && !namesMemory);
  const memory = isMemorySet ? {} : { memory: `${driverMebibytes(spark)}Mi` };
  const cores = spark.driverCores ?? spark.conf?.['spark.driver.cores'] ?? '1';
  const cpu = gives(ofStep, 'cpu') || gives(ofTarget, 'cpu') ? {} : { cpu: cores };
  return withContainer({ resources: { requests: { ...cpu, ...memory }, limits: memory } as object });
}
