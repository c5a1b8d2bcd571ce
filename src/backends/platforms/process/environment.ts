import * as z from 'zod';
import { duration, envName } from '../../../base/fields.js';
import type { TargetContext } from '../../contract/backend.js';
import { defaultsOf } from '../../kit/job-process.js';

/** What every target has whose jobs start as processes on the worker's host. */
export const localOptionsSchema = z.object({
  inheritEnv: z.array(envName).describe("More of the worker's variables that jobs inherit.").optional(),
  stopTimeout: duration.describe('Between SIGTERM and SIGKILL.').default('10s'),
});

export type LocalTarget = TargetContext<z.output<typeof localOptionsSchema>>;

/** What Spark, Java and Python need to find their way. Any other variable of the worker's might be a credential. */
const INHERITED =
  /^(PATH|HOME|USER|LOGNAME|LANG|LANGUAGE|TZ|TMPDIR|JAVA_HOME|R_HOME|LD_LIBRARY_PATH|PYTHONPATH|VIRTUAL_ENV|CONDA_PREFIX|KRB5_CONFIG|KRB5CCNAME|OBJC_DISABLE_INITIALIZE_FORK_SAFETY|SSL_CERT_(FILE|DIR)|(LC|SPARK|PYSPARK|PYENV|HADOOP|YARN|HIVE)_\w+)$/;
const CREDENTIAL = /SECRET|PASSW|TOKEN|CREDENTIAL|_KEY/;

export function workerEnv(secretVariables: readonly string[], more: readonly string[] = []): Record<string, string> {
  const isInherited = (name: string): boolean =>
    more.includes(name) || (INHERITED.test(name) && !CREDENTIAL.test(name) && !secretVariables.includes(name));
  return Object.fromEntries(
    Object.entries(process.env).flatMap(([name, value]) =>
      value !== undefined && isInherited(name) ? [[name, value]] : [],
    ),
  );
}

/** The target's own `env`, but for secrets. */
export function plainEnvOf({ options }: TargetContext<unknown>): Record<string, string> {
  const variables = Object.entries(defaultsOf(options).env ?? {});
  return Object.fromEntries(variables.flatMap(([name, value]) => (typeof value === 'string' ? [[name, value]] : [])));
}
