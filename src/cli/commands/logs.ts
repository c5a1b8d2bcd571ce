import { once } from 'node:events';
import type { LogOptions } from '../../client/api.js';
import { chooseStep } from '../../client/logs/read-logs.js';
import { resolveRunId } from '../../client/overview/resolve-id.js';
import { rethrow } from '../../temporal/errors.js';
import { EXIT, printable, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function logs(
  typed: string,
  named: string | undefined,
  flags: GlobalFlags & LogOptions,
): Promise<number> {
  const { stdout } = process;
  const readerLeft = new AbortController();
  stdout.once('error', () => {
    readerLeft.abort();
  });
  return withClient(flags, async ({ client, host }) => {
    const id = await resolveRunId(await host.client(), typed, { isToRead: true, notify: say });
    const step = named ?? (await chooseStep(host, id, flags, say).catch(rethrow));
    const lines: string[] = [];
    for await (const line of client.get(id).logs(step, flags)) {
      if (readerLeft.signal.aborted) break;
      if (flags.json) lines.push(line);
      else if (!stdout.write(`${stdout.isTTY ? printable(line) : line}\n`))
        await once(stdout, 'drain', readerLeft).catch(() => undefined);
    }
    if (flags.json) printJson({ id, step, lines });
    return EXIT.ok;
  });
}
