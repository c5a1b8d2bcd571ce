// A driver in client mode gets what Spark gives one in cluster mode: archives unpacked in its working directory.
import type { Problem } from '../../../base/errors.js';
import { isRemote, withoutAlias } from '../../../base/locations.js';
import type { SparkOptions } from '../../../steps/spark/kind.js';
import type { Step } from '../../../steps/table.js';
import type { Job } from '../../contract/backend.js';
import { staysOnDriverHost } from '../../spark/cluster-managers.js';
import { FILE_LISTS } from '../../spark/properties.js';
import { copyName, isPackedIn, pythonsOf } from '../../spark/working-folder.js';

export const IN_DRIVER = 'spark.kubernetes.submitInDriver';
const ASIDE = '__shipped__';

const topmost = (path: string): string => path.replace(/^\.\//, '').replace(/[/#].*/s, '');

/** Only where the step shows that it expects them, since an unpacked archive takes the place of the archive itself. */
function expectsCopies({ spark = {}, env }: Pick<Step, 'spark' | 'env'>): boolean {
  const { archives = [], conf, args } = spark;
  if (conf?.[IN_DRIVER] !== undefined) return conf[IN_DRIVER].trim().toLowerCase() === 'true';
  const texts = JSON.stringify([conf, args, env]);
  return (
    archives.some((location) => /#[^#/]+$/.test(location)) ||
    archives.some((location) => texts.includes(`${copyName(location)}/`))
  );
}

/** Spark does not hand a `local:` file to executors, nor unpack it there. The driver serves the same file as `file:`. */
function served(spark: SparkOptions): SparkOptions {
  const serve = (locations?: string[]): string[] | undefined =>
    locations?.map((item) => item.replace(/^local:/, 'file:'));
  const files = serve(spark.files?.map((item) => (isRemote(item) ? withoutAlias(item) : item)));
  return { ...spark, pyFiles: serve(spark.pyFiles), files, archives: serve(spark.archives) };
}

/** Spark deletes whatever has the name of a copy, even the original. So shipped files of such a name are laid aside. */
export function withDriverFiles(job: Job): Job {
  if (!job.spark) return job;
  const spark = served(job.spark);
  if (!expectsCopies(job)) return { ...job, spark };
  const taken = new Set(FILE_LISTS.flatMap((list) => spark[list] ?? []).map(copyName));
  const aside = (path: string): string => (taken.has(topmost(path)) ? `${ASIDE}/${path.replace(/^\.\//, '')}` : path);
  for (const list of FILE_LISTS) spark[list] = spark[list]?.map(aside);
  for (const key of ['application', 'propertiesFile'] as const) spark[key] &&= aside(spark[key]);
  return {
    ...job,
    spark: { ...spark, conf: { ...spark.conf, [IN_DRIVER]: 'true' } },
    files: job.files.map((file) => ({ ...file, path: aside(file.path) })),
  };
}

/** With a local master, Spark unpacks archives only after it has started the driver's Python. */
export function checkUnpacked({ spark = {}, env = {} }: Step, master: string | undefined): Problem[] {
  if (master === undefined || !staysOnDriverHost(master)) return [];
  const pythons = Object.values(pythonsOf(spark.conf, env));
  return (spark.archives ?? []).flatMap((archive, index) => {
    const python = pythons.find((one) => isPackedIn(one, archive));
    if (python === undefined) return [];
    const message = `under the master ${master}, Spark does not unpack this where ${python} is looked for; put that Python in the image, or use a target with no "master"`;
    return [{ path: ['spark', 'archives', index], message }];
  });
}
