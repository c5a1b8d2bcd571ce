import { EXIT, print, printJson } from '../display/output.js';
import { describePools } from '../display/pools.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function pools(name: string | undefined, flags: GlobalFlags): Promise<number> {
  return withClient(flags, async ({ client }) => {
    const found = await client.pools({ name });
    const subject = name === undefined ? 'any pool' : `a pool or a maxActive named "${name}"`;
    if (flags.json) printJson(found);
    else print(found.length ? describePools(found) : `Nobody holds or waits for ${subject}.`);
    return EXIT.ok;
  });
}
