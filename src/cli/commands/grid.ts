import { writeFile } from 'node:fs/promises';
import { WriteStream } from 'node:tty';
import { InvalidInputError, messageOf } from '../../base/errors.js';
import type { GridPageOptions } from '../../client/api.js';
import { readGrid } from '../../client/overview/grid.js';
import { pageLinks } from '../../client/overview/links.js';
import { gridPage } from '../../client/overview/page/page.js';
import { rethrow } from '../../temporal/errors.js';
import { checkedUi } from '../../temporal/ui-address.js';
import { drawGrid, type Screen } from '../display/grid.js';
import { EXIT, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';
import { withHost } from '../with-host.js';

const COLUMNS_IN_PIPE = 120;

function screenOf({ isTTY, columns }: NodeJS.WriteStream): Screen {
  // A pipe has no `hasColors`, which is what reads NO_COLOR, FORCE_COLOR and TERM.
  const hasColour = (isTTY || 'FORCE_COLOR' in process.env) && WriteStream.prototype.hasColors();
  return { columns: columns || Number(process.env.COLUMNS) || COLUMNS_IN_PIPE, hasColour };
}

export default function grid(name: string, flags: GlobalFlags & GridPageOptions & { html?: string }): Promise<number> {
  const { html, ui } = flags;
  if (ui !== undefined && html === undefined) throw new InvalidInputError('--ui is for the links of --html FILE');
  if (ui !== undefined) checkedUi(ui, '--ui');
  return withHost(async ({ host }) => {
    const found = await readGrid(() => host.client(), name, flags).catch(rethrow);
    if (html !== undefined) {
      await writeFile(html, gridPage(found, await pageLinks(host, ui), new Date())).catch((error: unknown) => {
        throw new InvalidInputError(`the page cannot be written: ${messageOf(error)}`);
      });
      say(
        `Wrote ${html}.${host.isEmbedded && ui === undefined ? ' Its links work while `sparkwright dev` is up.' : ''}`,
      );
    }
    if (flags.json) printJson(found);
    else if (html === undefined) process.stdout.write(`${drawGrid(found, screenOf(process.stdout))}\n`);
    return EXIT.ok;
  });
}
