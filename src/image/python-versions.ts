// Sets of Python releases, from the constraints of PEP 440 and of Poetry, and from the markers of PEP 508.

/** 3.11.7 is 3_011_007. */
export type Release = number;
/** Each range holds its first release, and not its last. */
export type Releases = readonly (readonly [Release, Release])[];

const UNITS = [1_000_000, 1000, 1];
const END = 1_000_000_000;
export const ANY: Releases = [[0, END]];

export const release = (parts: readonly number[]): Release =>
  UNITS.reduce((sum, unit, index) => sum + unit * (parts[index] ?? 0), 0);
export const partsOf = (version: Release): number[] =>
  UNITS.map((unit, index) => (index ? Math.floor(version / unit) % 1000 : Math.floor(version / unit)));

export const allows = (releases: Releases, version: Release): boolean =>
  releases.some(([from, to]) => from <= version && version < to);

export const both = (left: Releases, right: Releases): Releases =>
  left.flatMap(([a, b]) => right.map(([c, d]) => [Math.max(a, c), Math.min(b, d)] as const)).filter(([a, b]) => a < b);

export function either(...sets: Releases[]): Releases {
  const merged: [Release, Release][] = [];
  for (const [from, to] of sets.flat().sort(([a], [b]) => a - b)) {
    const last = merged.at(-1);
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else merged.push([from, to]);
  }
  return merged;
}

export const not = (releases: Releases): Releases =>
  releases.reduce<Releases>(
    (rest, [from, to]) =>
      both(rest, [
        [0, from],
        [to, END],
      ]),
    ANY,
  );

/** As PEP 440 writes them, with "or" between ranges. */
export function describeReleases(releases: Releases): string {
  const text = (version: Release): string => partsOf(version).join('.').replace(/\.0$/, '');
  const bounds = ([from, to]: Releases[number]): string =>
    [from > 0 && `>=${text(from)}`, to < END && `<${text(to)}`].filter(Boolean).join(',');
  return releases.map(bounds).join(' or ');
}

const CLAUSE =
  /^(===?|=|!=|<>|[<>]=?|~=?|\^)?v?(\d{1,3}(?:\.\d{1,3})*)(?:((?:\.\*)+)|([._-]?(?:a|b|c|rc|alpha|beta|pre|dev)[._-]?\d*))?$/i;

/** One comparison, such as `>=3.9`. Undefined if it is none. */
function parseClause(clause: string): Releases | undefined {
  if (/^[x*](\.[x*])*$/i.test(clause)) return ANY;
  const [, operator = '==', digits, wildcard, early] = CLAUSE.exec(clause) ?? [];
  if (!digits) return undefined;
  const parts = digits.split('.').map(Number);
  // A version that is no release, such as 3.12.0rc1, lies between two.
  const at = release(parts) + (parts.slice(3).some(Boolean) ? 0.5 : early ? -0.5 : 0);
  const first = Math.ceil(at);
  const after = Math.floor(at) + 1;
  const pastPrefix = (length: number): Release =>
    length > 3 ? after : release(parts.slice(0, length)) + (UNITS[length - 1] ?? 0);
  const range = (from: Release, to: Release): Releases => both(ANY, [[from, to]]);
  const equal = range(first, wildcard ? pastPrefix(parts.length) : after);
  switch (operator) {
    case '>=':
      return range(first, END);
    case '>':
      return range(after, END);
    case '<':
      return range(0, first);
    case '<=':
      return range(0, after);
    case '!=':
    case '<>':
      return not(equal);
    case '^':
      return range(first, pastPrefix(1));
    case '~':
      return range(first, pastPrefix(Math.min(parts.length, 2)));
    case '~=':
      return range(first, pastPrefix(Math.max(parts.length - 1, 1)));
    default:
      return equal;
  }
}

/** Such as `>=3.9,<3.13` or `~3.9 || ^3.11`. Undefined if it is no constraint. */
export function parseConstraint(constraint: string): Releases | undefined {
  const alternatives: Releases[] = [];
  for (const alternative of constraint.split(/\|\|?/)) {
    const clauses = alternative.replace(/([=<>~^])\s+/g, '$1').match(/[^\s,]+/g) ?? [];
    const sets = clauses.map(parseClause);
    if (!sets.every((set) => set !== undefined)) return undefined;
    alternatives.push(sets.reduce(both, ANY));
  }
  return either(...alternatives);
}

const TOKEN = /"[^"]*"|'[^']*'|[()]|[<>=!~]+|not\s+in\b|[\w.]+/g;
const MIRRORED: Record<string, string> = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' };

/** `python_version` has two parts, so what holds for 3.11.0 holds for each 3.11. */
const wholeMinors = (releases: Releases): Releases =>
  both(
    ANY,
    releases.map(([from, to]) => [Math.ceil(from / 1000) * 1000, Math.ceil(to / 1000) * 1000]),
  );

function comparison([left, operator, right]: string[]): Releases {
  if (!left || !operator || !right) return ANY;
  const isMirrored = /^["']/.test(left);
  const variable = isMirrored ? right : left;
  const quoted = isMirrored ? left : right;
  if (variable !== 'python_version' && variable !== 'python_full_version') return ANY;
  const value = quoted.slice(1, -1);
  if (operator.endsWith('in')) {
    if (isMirrored || variable !== 'python_version') return ANY;
    const listed = either(...value.split(/[\s,]+/).map((version) => parseClause(`==${version}.*`) ?? []));
    return operator === 'in' ? listed : not(listed);
  }
  const releases = parseClause(((isMirrored && MIRRORED[operator]) || operator) + value) ?? ANY;
  return variable === 'python_version' ? wholeMinors(releases) : releases;
}

/** The Pythons on which a PEP 508 marker can hold. What it asks of anything else is taken to hold. */
export function pythonsOfMarker(marker: string): Releases {
  const tokens: string[] = marker.match(TOKEN) ?? [];
  const take = (token: string): boolean => tokens[0] === token && tokens.shift() !== undefined;
  const term = (): Releases => {
    if (!take('(')) return comparison(tokens.splice(0, 3));
    const inner = alternatives();
    take(')');
    return inner;
  };
  const conditions = (): Releases => both(term(), take('and') ? conditions() : ANY);
  const alternatives = (): Releases => either(conditions(), take('or') ? alternatives() : []);
  return alternatives();
}
