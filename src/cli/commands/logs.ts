import { once } from 'node:events';
import type { LogOptions } from '../../client/api.js';
import { EXIT, printable, printJson } from '../display/output.js';
import type { GlobalFlags } from '../options.js';
import { withClient } from '../with-client.js';

export default function logs(id: string, step: string, flags: GlobalFlags & LogOptions): Promise<number> {
  const { stdout } = process;
  const readerLeft = new AbortController();
  stdout.once('error', () => {
    readerLeft.abort();
  });
  return withClient(flags, async ({ client }) => {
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
