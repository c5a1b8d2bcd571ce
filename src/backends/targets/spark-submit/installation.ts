// Spark's scripts run the Spark of SPARK_HOME, or else the one that `python3` imports, wherever they themselves are.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';

export interface Installation {
  /** Undefined if only its Python can tell. */
  home: string | undefined;
  /** The `bin` of the Python environment that it was installed into. */
  pythonFolder?: string;
}

const isHome = (folder: string): boolean =>
  existsSync(join(folder, 'jars')) && existsSync(join(folder, 'bin', 'spark-class'));

function homeFromPip(prefix: string): string | undefined {
  const libraries = ['lib', 'lib64'].map((name) => join(prefix, name)).filter((folder) => existsSync(folder));
  const pythons = libraries.flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (name.startsWith('python') ? [join(folder, name)] : [])),
  );
  const homes = pythons
    .flatMap((python) => ['site-packages', 'dist-packages'].map((name) => join(python, name, 'pyspark')))
    .flatMap((pyspark) => [join(pyspark, 'spark-distribution'), pyspark].find(isHome) ?? []);
  // Under a prefix such as ~/.local, several Pythons can each have a Spark.
  const distinct = [...new Set(homes.map((home) => realpathSync(home)))];
  return distinct.length === 1 ? distinct[0] : undefined;
}

/** The Spark that a spark-submit is part of. Undefined for a wrapper, which chooses for itself. */
export function installationOf(binary: string): Installation | undefined {
  const bin = dirname(realpathSync(binary));
  const prefix = dirname(bin);
  if (isHome(prefix)) return { home: prefix };
  if (!existsSync(join(bin, 'find_spark_home.py'))) return undefined;
  const isEnvironment = ['pyvenv.cfg', 'conda-meta'].some((name) => existsSync(join(prefix, name)));
  const isOnPath = process.env.PATH?.split(':').includes(bin) ?? false;
  // A folder such as /usr/local/bin keeps its place on PATH.
  const isFirst = existsSync(join(bin, 'python3')) && (isEnvironment || !isOnPath);
  return { home: homeFromPip(prefix), ...(isFirst && { pythonFolder: bin }) };
}
