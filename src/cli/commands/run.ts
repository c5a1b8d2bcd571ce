import { followOrDetach } from '../follow.js';
import { runOptionsOf, type RunFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function run(file: string, flags: RunFlags & { detach?: boolean }): Promise<number> {
  return withClient(flags, async (connected) =>
    followOrDetach(await connected.client.start(file, runOptionsOf(flags)), connected, flags),
  );
}
