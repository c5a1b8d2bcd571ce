// A grid in a terminal: dates across and steps down, in as many blocks as its width needs.
import type { Grid, GridDate } from '../../client/api.js';
import {
  cellLook,
  dateLabel,
  headingsOf,
  LOOKS,
  looksIn,
  tallyOf,
  troublesOf,
  type Look,
} from '../../client/overview/grid-looks.js';
import { printable, table } from './output.js';

const NOTES_SHOWN = 20;
const NAME_CHARACTERS = 40;
const RUN_ROW = '(run)';

/** ANSI's codes. */
const COLOURS: Record<Look, string> = {
  succeeded: '32',
  failed: '1;31',
  upstream_failed: '33',
  running: '36',
  pending: '2',
  skipped: '2',
  cancelled: '35',
  marked: '32',
  missing: '2',
};

export interface Screen {
  columns: number;
  hasColour: boolean;
}

/** Writes each label at its place, if there is room for it. */
function ruler(labels: readonly (string | undefined)[], cellWidth: number, room: number): string {
  let line = '';
  labels.forEach((label, at) => {
    const place = at * cellWidth;
    if (label && (!line || line.length < place) && place + label.length <= room) line = line.padEnd(place) + label;
  });
  return line;
}

function headerOf(headings: ReturnType<typeof headingsOf>, cellWidth: number, room: number): string[] {
  const startsGroup = (at: number): boolean => headings[at - 1]?.group !== headings[at]?.group;
  // A block's first group gives way to the next if both do not fit, or the next would have no name.
  const second = headings.findIndex((_heading, at) => at > 0 && startsGroup(at));
  const isCrowded = second > 0 && second * cellWidth <= (headings[0]?.group.length ?? 0);
  const groups = headings.map(({ group }, at) => (startsGroup(at) && (at > 0 || !isCrowded) ? group : undefined));
  const numbers = headings.map(({ number }, at) => {
    const isRound = Number(number) % 5 === 0 && !startsGroup(at + 1) && !startsGroup(at + 2);
    return cellWidth > 1 || startsGroup(at) || isRound ? number : undefined;
  });
  return [groups, numbers].map((labels) => ruler(labels, cellWidth, room));
}

function notesOn(grid: Grid, date: GridDate): string[][] {
  const { run, otherRuns, status } = date;
  if (!run) return status === 'failed' ? [[dateLabel(grid, date), '', 'failed; Temporal has forgotten the run']] : [];
  const others = otherRuns.map((other) => `counts in place of ${other.id} (${other.status})`);
  return [...troublesOf(run), ...others].map((note) => [dateLabel(grid, date), run.id, note]);
}

/** All text of users and jobs in it is safe to print. */
export function drawGrid(grid: Grid, { columns, hasColour }: Screen): string {
  const title = printable(`${grid.pipeline}: ${tallyOf(grid)}`);
  if (!grid.dates.length) return title;
  const signOf = (look: Look | undefined): string =>
    look ? (hasColour ? `\u001b[${COLOURS[look]}m${LOOKS[look].sign}\u001b[0m` : LOOKS[look].sign) : ' ';
  const rows = [
    { name: RUN_ROW, looks: grid.dates.map(({ status }): Look | undefined => status) },
    ...grid.steps.map(({ name }) => ({
      name: printable(name.length > NAME_CHARACTERS ? `${name.slice(0, NAME_CHARACTERS - 1)}…` : name),
      looks: grid.dates.map((date) => cellLook(date, name)),
    })),
  ];
  const margin = Math.max(...rows.map(({ name }) => name.length)) + 2;
  const room = Math.max(10, columns - margin);
  const cellWidth = grid.dates.length * 3 <= room ? 3 : 1;
  const headings = headingsOf(grid);
  const blocks: string[] = [];
  for (let from = 0; from < headings.length; from += room) {
    const header = headerOf(headings.slice(from, from + room), cellWidth, room);
    const lines = [
      ...header.map((line) => ' '.repeat(margin) + line),
      ...rows.map(({ name, looks }) => {
        const signs = looks.slice(from, from + room).map(signOf);
        return name.padEnd(margin) + (cellWidth > 1 ? ` ${signs.join('  ')}` : signs.join(''));
      }),
    ];
    blocks.push(lines.map((line) => line.trimEnd()).join('\n'));
  }
  const legend = looksIn(grid).map((look) => `${signOf(look)} ${LOOKS[look].words}`);
  const notes = grid.dates.flatMap((date) => notesOn(grid, date));
  const shown = table(notes.slice(-NOTES_SHOWN));
  if (notes.length > NOTES_SHOWN) shown.unshift(`The last ${NOTES_SHOWN} of ${notes.length} notes:`);
  return [title, ...blocks, legend.join('   '), ...(shown.length ? [printable(shown.join('\n'))] : [])].join('\n\n');
}
