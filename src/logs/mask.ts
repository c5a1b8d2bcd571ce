import { MASK } from '../rules/step-request.js';
import { base64Of, base64Pattern, LONGEST_SPELLING, patternOf } from './spellings.js';

export type Mask = (line: string) => string;

/** Longer than an output may be, and far shorter than the line that a back end delivers. */
const LONGEST_LINE = 96 * 1024;
/** A piece of a secret this short, such as the brace of a JSON key file, tells nothing and is everywhere. */
const SHORTEST_PIECE = 4;
/** A pattern cannot be of any length, so a longer secret is found in parts. */
const LONGEST_PIECE = 256;

function inParts(text: string): string[] {
  const characters = Array.from(text);
  const parts = Math.ceil(characters.length / LONGEST_PIECE);
  const startOf = (part: number): number => Math.floor((part * characters.length) / parts);
  return Array.from({ length: parts }, (_, part) => characters.slice(startOf(part), startOf(part + 1)).join(''));
}

/** A log comes line by line, so each line of a secret is a piece too. */
function piecesOf(secret: string): string[] {
  const lines = secret.split(/\r?\n/).map((line) => line.trim());
  return [secret, ...lines.filter((line) => line.length >= SHORTEST_PIECE)];
}

/** Matches may overlap, as where one secret ends with the start of another. Each stretch of them becomes one mask. */
function hide(line: string, pattern: RegExp): string {
  let masked = '';
  let hiddenTo = -1;
  pattern.lastIndex = 0;
  for (let match = pattern.exec(line); match; match = pattern.exec(line)) {
    if (match.index > hiddenTo) masked += line.slice(Math.max(0, hiddenTo), match.index) + MASK;
    hiddenTo = Math.max(hiddenTo, pattern.lastIndex);
    pattern.lastIndex = match.index + 1;
  }
  return hiddenTo < 0 ? line : masked + line.slice(hiddenTo);
}

const longestFirst = (texts: string[]): string[] =>
  [...new Set(texts.flatMap(inParts))].sort((a, b) => b.length - a.length);

/** Hides secrets in a line, and only then cuts it to length, so that a cut never leaves half of one. */
export function createMask(secrets: readonly string[]): Mask {
  const pieces = longestFirst(secrets.flatMap(piecesOf));
  const patterns = [...pieces.map(patternOf), ...longestFirst(secrets.flatMap(base64Of)).map(base64Pattern)];
  const pattern = pieces.length ? new RegExp(patterns.join('|'), 'g') : undefined;
  const longestMatch = (pieces[0]?.length ?? 0) * LONGEST_SPELLING;
  return (line) => {
    const masked = pattern ? hide(line, pattern) : line;
    if (line.length <= LONGEST_LINE) return masked;
    // The back end may have cut the line too, in the middle of a secret.
    return `${masked.slice(0, Math.max(0, Math.min(LONGEST_LINE, masked.length - longestMatch)))} [cut]`;
  };
}

/** A masked line at display length. The copy lets go of the large chunk that the line was sliced from. */
export function shorten(line: string, length = 500): string {
  return Buffer.from(line.length > length ? `${line.slice(0, length)} [cut]` : line).toString();
}
