// The commands that set a run going again.
import { mapValues } from '../../base/json.js';
import type { Run } from '../../client/api.js';
import { followOrDetach } from '../follow.js';
import { outputOf, type GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

type Flags = GlobalFlags & { reason?: string; detach?: boolean };

const mend = (id: string, flags: Flags, change: (run: Run) => Promise<Run>): Promise<number> =>
  withClient(flags, async (connected) => followOrDetach(await change(connected.client.get(id)), connected, flags));

export const retry = (id: string, step: string, flags: Flags): Promise<number> =>
  mend(id, flags, (run) => run.retry(step, { reason: flags.reason }));

export function mark(
  id: string,
  step: string,
  flags: Flags & { as: 'succeeded' | 'skipped'; reason: string; output?: Record<string, string> },
): Promise<number> {
  const { as, reason, output } = flags;
  return mend(id, flags, (run) => run.mark(step, { as, reason, outputs: output && mapValues(output, outputOf) }));
}

export function rerun(
  id: string,
  flags: Flags & { from?: string; file?: string; deployed?: boolean; param?: Record<string, string> },
): Promise<number> {
  const { from, file: pipeline, deployed, param: params, reason } = flags;
  return mend(id, flags, (run) => run.rerun({ from, pipeline, deployed, params, reason }));
}
