// For drivers that Spark itself creates, in cluster mode: the run's files are mounted in each pod.
import { posix } from 'node:path';
import type { Problem } from '../../../../base/errors.js';
import { isRelative, isRemote, isUri } from '../../../../base/locations.js';
import { mergeNative } from '../../../../steps/merge.js';
import type { SparkOptions } from '../../../../steps/spark/kind.js';
import type { JobFile } from '../../../contract/backend.js';
import { FLAGS } from '../../../spark/arguments.js';
import { FILE_LISTS } from '../../../spark/properties.js';
import type { V1Pod } from '../objects.js';
import { withContainer } from './base-pod.js';
import { filesVolume, WORK_FOLDER } from './job-data.js';
import { literal } from './native-values.js';

export type FileLists = Pick<SparkOptions, (typeof FILE_LISTS)[number]>;

/** spark-submit would take a plain path for a file on its own host. */
export function uriOf(location: string, scheme = 'local'): string {
  if (isUri(location)) return location.replace(/^(file|local):/, `${scheme}:`);
  const [, path = '', alias = ''] = /^(.*?)(#[^#/]*)?$/s.exec(location) ?? [];
  const encoded = encodeURI(posix.resolve(WORK_FOLDER, path) + alias).replace(
    /['?]/g,
    (char) => `%${char.charCodeAt(0).toString(16)}`,
  );
  return `${scheme}://${encoded}`;
}

/** Spark neither serves a `local:` file to executors nor expands its `*`. A jar is loaded where it lies. */
const needsServing = (list: keyof FileLists, location: string): boolean =>
  !isRemote(location) && (list !== 'jars' || location.includes('*'));

/**
 * Which lists go to the spark-submit that creates the driver, and which to the one in the driver's pod, which serves
 * them as in client mode. Files that are not mounted are left to the first, which uploads them.
 */
export function splitLists(spark: SparkOptions, isMounted = true): { forSubmit: FileLists; forDriver: FileLists } {
  const forSubmit: FileLists = {};
  const forDriver: FileLists = {};
  const isUploaded = (location: string): boolean =>
    !isMounted && (isRelative(location) || location.startsWith('file:'));
  for (const list of FILE_LISTS) {
    const locations = spark[list];
    const isDrivers = locations?.some((location) => needsServing(list, location)) && !locations.some(isUploaded);
    forDriver[list] = isDrivers ? locations?.map((location) => uriOf(location, 'file')) : undefined;
    forSubmit[list] = isDrivers ? undefined : locations?.map((item) => (isUploaded(item) ? item : uriOf(item)));
  }
  return { forSubmit, forDriver };
}

/** For a step whose files spark-submit uploads. */
export function checkUploaded(spark: SparkOptions): Problem[] {
  const message =
    'Spark uploads a file of this list, and so does not hand this one to executors; put it in a bucket or let it travel too';
  return FILE_LISTS.filter((list) => spark[list]?.some(isRelative)).flatMap((list) =>
    (spark[list] ?? []).flatMap((location, index) =>
      /^(\/|local:)/.test(location) && needsServing(list, location)
        ? [{ path: ['spark', list, index], isWarning: true, message }]
        : [],
    ),
  );
}

/**
 * Spark appends its own arguments to a template's, and they start with the word "driver". So these end in --queue,
 * which takes that word as its value and which only YARN reads.
 */
export function driverArguments(lists: FileLists): string[] | undefined {
  const options = FILE_LISTS.flatMap((list) => (lists[list] ? [FLAGS[list], literal(lists[list].join(','))] : []));
  return options.length ? ['driver', ...options, '--queue'] : undefined;
}

export function mountedFiles(files: readonly JobFile[], data: string): V1Pod | undefined {
  if (!files.length) return undefined;
  return mergeNative(withContainer({ volumeMounts: [{ name: 'sparkwright-files', mountPath: WORK_FOLDER }] }), {
    spec: { containers: [], volumes: [filesVolume('sparkwright-files', data, files)] },
  });
}
