// A job can bring its own Python in an archive, as in `archives: [env.tgz#env]` with `./env/bin/python`.
import { posix } from 'node:path';
import type { Step } from '../../format/pipeline.js';

type Settings = Readonly<Record<string, string | undefined>>;

/** The Pythons that a step chooses, in Spark's order of precedence. */
export function pythonsOf(conf: Settings = {}, env: Step['env'] = {}): { driver?: string; executors?: string } {
  const variable = (name: string): string | undefined => (typeof env[name] === 'string' ? env[name] : undefined);
  const executors = conf['spark.pyspark.python'] ?? variable('PYSPARK_PYTHON');
  const driver =
    conf['spark.pyspark.driver.python'] ??
    conf['spark.pyspark.python'] ??
    variable('PYSPARK_DRIVER_PYTHON') ??
    executors;
  return { driver, executors };
}

/** What Spark calls its copy of a file, or the folder that it unpacks an archive to. */
export const copyName = (location: string): string => location.replace(/^.*[/#]/s, '');

/** A name with no `/` is looked for on PATH, and so is in no archive. */
export const isPackedIn = (python: string | undefined, archive: string): boolean =>
  python !== undefined && posix.normalize(python).startsWith(`${copyName(archive)}/`);
