import type { BackfillOptions } from '../../client/api.js';
import { knownLinks } from '../../client/overview/links.js';
import { EXIT, print, printJson, say, table } from '../display/output.js';
import { detach, followBackfill, printBackfill } from '../follow.js';
import { pipelineOf, type RunFlags } from '../options.js';
import { withClient } from '../with-client.js';

type Flags = RunFlags & BackfillOptions & { dryRun?: boolean; detach?: boolean; deployed?: string };

export default function backfill(file: string | undefined, flags: Flags): Promise<number> {
  const pipeline = pipelineOf(file, flags);
  const options = { ...flags, params: flags.param };
  return withClient(flags, async (connected) => {
    if (flags.dryRun) {
      const dates = await connected.client.planBackfill(pipeline, options);
      const rows = dates.map(({ id, earlier = '', willRun }) => [id, earlier, willRun ? 'run' : 'leave']);
      if (flags.json) printJson(dates);
      else print(table([['RUN', 'EARLIER', 'WOULD'], ...rows]).join('\n'));
      say(`${dates.filter(({ willRun }) => willRun).length} of ${dates.length} dates would run. Nothing was started.`);
      return EXIT.ok;
    }
    const started = await connected.client.backfill(pipeline, options);
    say(`Backfill ${started.id}`);
    const links = await knownLinks(connected.host);
    if (links) say(`Its runs: ${links.runs((await started.status()).pipeline)}`);
    if (!flags.detach) return printBackfill(await followBackfill(started, connected), flags);
    return detach(started, flags);
  });
}
