import type { ListOptions } from '../../client/api.js';
import { EXIT, print, printJson, say, table } from '../display/output.js';
import { elapsed } from '../display/run.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

const toSecond = (time: string): string => time.replace(/(T00:00:00\.000Z)|\.\d+(?=Z)/, '');

export default function list(flags: GlobalFlags & ListOptions): Promise<number> {
  return withClient(flags, async ({ client }) => {
    const runs = await client.list(flags);
    const rows = runs.map((run) => [
      run.id,
      run.pipeline,
      toSecond(run.logicalDate),
      run.status,
      run.startedAt === undefined ? '' : toSecond(run.startedAt),
      elapsed(run),
    ]);
    if (flags.json) printJson(runs);
    else if (rows.length) print(table([['ID', 'PIPELINE', 'DATE', 'STATUS', 'STARTED', 'TIME'], ...rows]).join('\n'));
    else say('There are no runs.');
    return EXIT.ok;
  });
}
