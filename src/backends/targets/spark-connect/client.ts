import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf } from '../../../base/errors.js';
import { isBefore } from '../../../base/version.js';
import type { Finding } from '../../contract/backend.js';

// Where the program has no file, PySpark takes a missing package for a doctest to skip, and exits with 0.
const PROBE = '__file__ = "probe"; import pyspark.sql.connect.session; print("client", pyspark.__version__)';

export async function diagnoseClient(python: string, env: Record<string, string>): Promise<Finding> {
  const missing = (output: string): Finding => {
    const cause = output.trim().split('\n').at(-1) ?? '';
    const remedy = `${python} -m pip install "pyspark[connect]"`;
    return { ok: false, message: `${python} has no Spark Connect client (${cause}); run: ${remedy}` };
  };
  try {
    const { stdout, stderr } = await promisify(execFile)(python, ['-c', PROBE], { env });
    const version = /^client (\S+)/m.exec(stdout)?.[1];
    if (!version) return missing(stderr);
    const ok = !isBefore(version, 3, 5);
    return { ok, message: `${python} has the client of Spark ${version}${ok ? '' : ', and 3.5 or later is needed'}` };
  } catch (error) {
    return missing(messageOf(error));
  }
}
