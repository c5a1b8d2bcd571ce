import { InvalidInputError } from '../../base/errors.js';
import {
  CONFIG_NAME,
  defaultConfig,
  describeMissingTarget,
  findConfigFile,
  findTarget,
  loadConfig,
} from '../../config/worker-config.js';
import { rethrow } from '../../temporal/errors.js';
import { sweep as sweepTargets } from '../../worker/sweep.js';
import { EXIT, print, printJson, say, table } from '../display/output.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function sweep(
  flags: GlobalFlags & { dryRun?: boolean; foreign?: boolean; target?: string },
): Promise<number> {
  return withClient(flags, async ({ host }) => {
    const file = findConfigFile(flags.config);
    if (file === undefined && !host.isEmbedded)
      throw new InvalidInputError(`sweep needs the worker's ${CONFIG_NAME}: pass --config`);
    const config = file === undefined ? defaultConfig() : await loadConfig(file);
    const chosen = flags.target === undefined ? undefined : findTarget(config, flags.target);
    if (flags.target !== undefined && !chosen) throw new InvalidInputError(describeMissingTarget(config, flags.target));

    const result = await sweepTargets(
      await host.client(),
      chosen ? [chosen] : Object.values(config.targets),
      flags,
    ).catch(rethrow);
    const { orphans, unreachable } = result;
    const rows = orphans.map(({ jobId, target, run, step, action, error }) => [
      jobId,
      target,
      run,
      step,
      error ? `${action}: ${error}` : action,
    ]);
    if (flags.json) printJson(result);
    else
      print(rows.length ? table([['JOB', 'TARGET', 'RUN', 'STEP', ''], ...rows]).join('\n') : 'No orphans were found.');
    if (orphans.some(({ action }) => action === 'foreign')) {
      say(
        'A foreign job belongs to a run in another Temporal namespace or server, and was left alone. --foreign removes it.',
      );
    }
    for (const { target, error } of unreachable) say(`The target "${target}" was not swept: ${error}`);
    return unreachable.length || orphans.some(({ error }) => error) ? EXIT.unreachable : EXIT.ok;
  });
}
