import { distance } from 'fastest-levenshtein';

const fold = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

/** A file with a slip in each of its 2,000 steps asks about the same list each time. */
const foldedLists = new WeakMap<readonly string[], string[]>();

/** The valid name that `name` most likely is a slip for. */
export function nearest(name: string, valid: readonly string[]): string | undefined {
  const candidates = foldedLists.get(valid) ?? valid.map(fold);
  foldedLists.set(valid, candidates);
  const folded = fold(name);
  let best: string | undefined;
  let bestDistance = Math.min(name.length, Math.max(2, Math.floor(name.length / 3)) + 1);
  candidates.forEach((candidate, index) => {
    const found = Math.abs(candidate.length - folded.length) < bestDistance ? distance(folded, candidate) : Infinity;
    if (found < bestDistance) {
      best = valid[index];
      bestDistance = found;
    }
  });
  return best;
}

/** `unknown step "extrat"; did you mean "extract"?` */
export function unknownName(kind: string, name: string, valid: readonly string[]): string {
  const match = nearest(name, valid);
  const shown = valid.slice(0, 12).join(', ') + (valid.length > 12 ? ', ...' : '');
  const help = match ? `did you mean "${match}"?` : valid.length ? `known: ${shown}` : 'none is defined';
  return `unknown ${kind} ${JSON.stringify(name)}; ${help}`;
}

/** `a, b or c` */
export const inWords = (items: readonly string[], last: 'and' | 'or'): string =>
  [items.slice(0, -1).join(', '), ...items.slice(-1)].filter(Boolean).join(` ${last} `);
