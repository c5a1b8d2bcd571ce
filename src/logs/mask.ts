// Hides secrets in a log, however a program has escaped or encoded them.
import { MASK } from '../rules/step-request.js';

/** The most characters that one character of a secret takes in a log: four bytes, each as `%25XX`. */
const LONGEST_SPELLING = 20;
/** Three rounds of escaping put seven backslashes before a quote. */
const BACKSLASHES = '\\\\{1,8}';
/** Shorter Base64 would be found by chance in other data. */
const SHORTEST_IN_BASE64 = 6;

const ESCAPE_LETTERS: Record<string, string> = { '\n': 'n', '\r': 'r', '\t': 't', '\b': 'b', '\f': 'f' };
const OTHER_SPELLINGS: Record<string, string[]> = {
  ' ': ['\\+', '%2[Bb]'],
  '&': ['&amp;'],
  '<': ['&lt;'],
  '>': ['&gt;'],
  // Doubled in SQL and CSV. The longer ones are a shell's.
  "'": ["''", `'"'"'`, "'\\\\''", '&apos;'],
  '"': ['""', '&quot;'],
};

const literal = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

const hex = (code: number, digits: number): string =>
  code
    .toString(16)
    .padStart(digits, '0')
    .replace(/[a-f]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);

function escapesOf(character: string): string[] {
  const code = character.codePointAt(0) ?? 0;
  const bytes = [...Buffer.from(character)];
  const units = character.split('').map((unit) => unit.charCodeAt(0));
  const letter = ESCAPE_LETTERS[character];
  return [
    bytes.map((byte) => `%(?:25)?${hex(byte, 2)}`).join(''),
    bytes.map((byte) => `${BACKSLASHES}x${hex(byte, 2)}`).join(''),
    units.map((unit) => `${BACKSLASHES}u${hex(unit, 4)}`).join(''),
    `&#0*${code};`,
    `&#x0*${hex(code, 1)};`,
    ...(letter ? [BACKSLASHES + letter] : []),
    ...(code > 0x7f && code <= 0xff ? [`${BACKSLASHES}x${hex(code, 2)}`] : []),
    ...(code > 0xffff ? [`${BACKSLASHES}U${hex(code, 8)}`] : []),
    // What Java prints where its locale lacks the character.
    ...(code > 0x7f ? ['\\?'] : []),
    ...(OTHER_SPELLINGS[character] ?? []),
  ];
}

/**
 * A pattern for `text`, as it is or as a URL, JSON, XML, SQL, a shell, Python's `repr` or Java's properties have it.
 * Each library escapes its own choice of characters, and one may escape what another has escaped. So each character
 * may have any of its spellings, whichever the others have.
 */
function patternOf(text: string): string {
  return text.replace(/\\+|[^A-Za-z0-9]/gu, (found) => {
    // A row of backslashes is matched as a whole. One by one, the pattern would backtrack exponentially.
    if (found.startsWith('\\'))
      return `(?:(?:${escapesOf('\\').join('|')}){${found.length}}|\\\\{${found.length},${8 * found.length}})`;
    return `(?:${escapesOf(found).join('|')}|(?:${BACKSLASHES})?${literal(found)})`;
  });
}

/** Base64 takes three bytes at a time, so a secret within other text, as in `user:password`, has three spellings. */
function base64Of(secret: string): string[] {
  const bytes = Buffer.from(secret);
  if (bytes.length < SHORTEST_IN_BASE64) return [];
  const inner = [0, 1, 2].map((before) =>
    Buffer.concat([Buffer.alloc(before), bytes])
      .toString('base64')
      .slice(Math.ceil((before * 4) / 3), Math.floor(((before + bytes.length) * 4) / 3)),
  );
  return [bytes.toString('base64'), ...inner];
}

/** With the alphabet for URLs too. */
const base64Pattern = (text: string): string => text.replaceAll('+', '[+-]').replaceAll('/', '[/_]');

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
