import { messageOf } from '../../../base/errors.js';
import type { Finding } from '../../contract/backend.js';
import { PermanentError } from '../../contract/errors.js';
import { defaultsOf } from '../../kit/job-process.js';
import type { SubmitIdentity } from '../../spark/arguments.js';
import type { HadoopTarget } from './options.js';
import type { ResourceManager } from './resource-manager.js';

export interface YarnRemains {
  end: (key: string, signal: AbortSignal) => Promise<void>;
  diagnose(signal: AbortSignal): Promise<Finding[]>;
}

/** In client mode an application can outlive its driver, as when it still waits in its queue. */
export function yarnRemains(target: HadoopTarget, identity: SubmitIdentity): YarnRemains | undefined {
  if (identity.master !== 'yarn') return undefined;
  let known: ResourceManager | undefined;
  const manager = async (): Promise<ResourceManager> =>
    (known ??= new (await import('./resource-manager.js')).ResourceManager(target, identity));
  return {
    async end(key, signal) {
      try {
        await (await manager()).killTagged(key, signal);
      } catch (error) {
        // A worker that has no way to ask still runs such jobs, and `doctor` says what it cannot do.
        if (!(error instanceof PermanentError)) throw error;
      }
    },
    diagnose: (signal) =>
      manager()
        .then((found) => found.diagnose(defaultsOf(target.options).spark?.queue, signal))
        .catch((error: unknown) => [
          { ok: false, message: `a stopped job's application cannot be killed: ${messageOf(error)}` },
        ]),
  };
}
