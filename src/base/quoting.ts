// Text that must stay text where it is shown: in Markdown, or in a command that the user pastes.

/** Text that Markdown shows as it is, on one line, in a table's cell too. */
export const plainMarkdown = (text: string): string =>
  text.replace(/[\s\p{Cc}]+/gu, ' ').replace(/[\\`*_{}[\]()<>#+!|~&$^-]|:(?=\/\/)/g, '\\$&');

export function markdownLink(name: string, url: string): string {
  const target = url.replace(/[\s()<>|\\]/g, (sign) => `%${sign.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return /^https?:\/\//.test(url) ? `[${plainMarkdown(name)}](${target})` : '';
}

/** The cells are Markdown already. The Temporal UI gives them no padding, so each ends in a wide space. */
export function markdownTable(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string => `| ${cells.map((cell) => `${cell}\u2003`).join(' | ')} |`;
  return [line(head), `|${' :-- |'.repeat(head.length)}`, ...rows.map(line)].join('\n');
}

export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
