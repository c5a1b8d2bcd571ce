import { InvalidInputError } from './errors.js';

/** YAML's own rule: a byte-order mark, else the zero bytes of a first ASCII character, tell the encoding. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** The text of a file in UTF-8 or UTF-16, without its byte-order mark and with `\n` ending every line. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  const unify = (text: string): string => text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
  const refuse = (before: string): never => {
    const lines = before.split('\n');
    const message = 'this is not UTF-8 or UTF-16 text; save the file as UTF-8';
    throw new InvalidInputError([{ file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1, message }]);
  };
  let text: string;
  try {
    text = unify(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    return refuse(unify(new TextDecoder(encoding).decode(bytes)).split('\uFFFD', 1)[0] ?? '');
  }
  return text.includes('\0') ? refuse(text.slice(0, text.indexOf('\0'))) : text;
}
