import type { Problem } from '../../../../base/errors.js';
import { isRemote } from '../../../../base/locations.js';
import type { Step } from '../../../../format/pipeline.js';
import { SUPERVISED } from '../../../spark/arguments.js';
import type { ClusterOptions } from '../options.js';
import { basePod, POD_VARIABLES } from './base-pod.js';
import { driverMebibytes } from './driver-size.js';
import { containerOf } from './pod-options.js';

/** What keeps a `spark` or `container` step from becoming pods. */
export function checkPods(step: Step, options: ClusterOptions): Problem[] {
  const { spark, container, kubernetes, env = {} } = step;
  const problems: Problem[] = POD_VARIABLES.filter(({ name }) => name in env).map(({ name }) => ({
    path: ['env', name],
    atKey: true,
    message: 'is set by Sparkwright in every pod',
  }));
  if (!container?.image && !containerOf(basePod(step, options, 'driver')).image) {
    problems.push({ atKey: true, message: 'neither the step nor its target has an image' });
  }
  if (spark?.supervise) problems.push(SUPERVISED);
  if (spark && Number.isNaN(driverMebibytes(spark)) && !JSON.stringify(spark).includes('{{')) {
    problems.push({
      path: ['spark', 'conf'],
      atKey: true,
      message: "the driver's memory and overhead must be sizes such as 512m, and its factor a number",
    });
  }
  const { requests, limits } = kubernetes?.executor?.resources ?? {};
  if (requests?.memory ?? limits?.memory) {
    const message = 'Spark sizes its executors itself: set executorMemory and spark.executor.memoryOverhead';
    problems.push({ path: ['kubernetes', 'executor', 'resources'], atKey: true, message });
  }
  return problems;
}

/**
 * Only YARN gives a file a second name. Spark crashes on one that it has to copy within the pod.
 * `dropsRemoteNames`: Spark is given a remote file without that name.
 */
export function checkRenamedFiles({ spark }: Step, dropsRemoteNames = false): Problem[] {
  return (spark?.files ?? []).flatMap((location, index) => {
    const [, name = '', alias] = /([^/]*)#([^#/]+)$/.exec(location) ?? [];
    const isDropped = dropsRemoteNames && isRemote(location);
    if (!alias || (isDropped && alias === name)) return [];
    const message = isDropped
      ? `on Kubernetes, the job will know this file as "${name}", not "${alias}"; rename the file itself`
      : `on Kubernetes, Spark cannot rename a file; leave out "#${alias}", and rename the file itself`;
    return [{ path: ['spark', 'files', index], isWarning: isDropped, message }];
  });
}

/** For a driver whose pod Spark creates. */
export function checkSizedBySpark({ kubernetes }: Step): Problem[] {
  const message = 'in cluster mode Spark sizes the driver: set driverMemory and spark.driver.memoryOverhead';
  const places = [
    [[], kubernetes],
    [['driver'], kubernetes?.driver],
  ] as const;
  return places
    .filter(([, options]) => options?.resources?.requests?.memory ?? options?.resources?.limits?.memory)
    .map(([path]) => ({ path: ['kubernetes', ...path, 'resources'], atKey: true, message }));
}
