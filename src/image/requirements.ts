// Reads a requirements file, with the files that it includes, as pip's req_file.py does.
import { readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize } from 'node:path';
import { InvalidInputError } from '../base/errors.js';

const COMMENT = /(^|\s+)#.*$/s;
/** Python's `splitlines`. */
// eslint-disable-next-line no-control-regex
const LINE_END = /\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]/;

function decodeUtf32(bytes: Buffer, isLittle: boolean): string {
  const read = (index: number): number => (isLittle ? bytes.readUInt32LE(index * 4) : bytes.readUInt32BE(index * 4));
  const characterAt = (index: number): string => String.fromCodePoint(Math.min(read(index), 0x10ffff));
  return Array.from({ length: bytes.length >> 2 }, (_, index) => characterAt(index)).join('');
}

/** `isCommon` is false for the encodings that only pip reads. */
export function decodeRequirements(bytes: Buffer): { text: string; isCommon: boolean } {
  const mark = bytes.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff')
    return { text: decodeUtf32(bytes.subarray(4), mark === 'fffe0000'), isCommon: false };
  const encoding = mark.startsWith('fffe') ? 'utf-16le' : mark.startsWith('feff') ? 'utf-16be' : 'utf-8';
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes), isCommon: true };
  } catch {
    // A "coding:" comment may name it. Names, versions and options are ASCII in any case.
    return { text: bytes.toString('latin1'), isCommon: false };
  }
}

/** With continued lines joined, and no comments or empty lines. */
function logicalLines(text: string): string[] {
  const lines: string[] = [];
  let begun = '';
  for (const line of text.split(LINE_END)) {
    const isComment = /^\s*#/.test(line);
    if (line.endsWith('\\') && !isComment) {
      begun += line.replace(/^\\+|\\+$/g, '');
    } else {
      lines.push(begun + (isComment ? ' ' : '') + line);
      begun = '';
    }
  }
  return [...lines, begun].map((line) => line.replace(COMMENT, '').trim()).filter(Boolean);
}

/** The options of a requirements file, each with whether it takes a value. */
const OPTIONS: Record<string, boolean> = {
  '--requirement': true,
  '--constraint': true,
  '--editable': true,
  '--index-url': true,
  '--pypi-url': true,
  '--extra-index-url': true,
  '--find-links': true,
  '--no-binary': true,
  '--only-binary': true,
  '--all-releases': true,
  '--only-final': true,
  '--trusted-host': true,
  '--use-feature': true,
  '--hash': true,
  '--config-settings': true,
  '--no-index': false,
  '--prefer-binary': false,
  '--require-hashes': false,
  '--no-require-hashes': false,
  '--pre': false,
};
const SHORT: Record<string, string> = {
  '-r': '--requirement',
  '-c': '--constraint',
  '-e': '--editable',
  '-i': '--index-url',
  '-f': '--find-links',
  '-C': '--config-settings',
};

/** Python's `shlex.split`. */
const words = (text: string): string[] =>
  (text.match(/(?:"(?:\\.|[^"\\])*"|'[^']*'|\\.|[^\s"'\\])+/g) ?? []).map((word) =>
    word.replace(/"(?:\\.|[^"\\])*"|'[^']*'|\\./g, (part) =>
      part.startsWith('\\')
        ? part.slice(1)
        : part.startsWith("'")
          ? part.slice(1, -1)
          : part.slice(1, -1).replace(/\\(["\\])/g, '$1'),
    ),
  );

/** A line's requirement, which may be empty, and its options under their full names. */
function splitLine(line: string): { requirement: string; options: [name: string, value: string][] } {
  const start = /(^| )-|$/.exec(line)?.index;
  const rest = words(line.slice(start));
  const options: [string, string][] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, written, attached] = /^(--[^=]*)(?:=(.*))?$/.exec(word) ?? /^(-.)(.+)?$/.exec(word) ?? [];
    if (!written) continue;
    // pip takes any prefix of an option's name.
    const name =
      SHORT[written] ??
      (written in OPTIONS ? written : (Object.keys(OPTIONS).find((known) => known.startsWith(written)) ?? written));
    options.push([name, attached ?? (OPTIONS[name] ? (rest.shift() ?? '') : '')]);
  }
  return { requirement: line.slice(0, start).trim(), options };
}

export interface Requirements {
  /** What is installed, as written. Constraints are not among them. */
  requirements: string[];
  /** Includes a file whose lines cannot be seen from here. */
  isPartial: boolean;
  /** It refers to other files of the project. */
  needsSources: boolean;
  /** It has something that uv refuses, ignores or reads otherwise. */
  needsPip: boolean;
  /** The names in `${NAME}`. */
  variables: string[];
  warnings: string[];
}

const REMOTE = /^(?!file:)[\w+]+:\/\/|^git\+/i;
const LOCAL = /^[./]|^[^\s@;]*\/|file:|@\s*\.|\.(whl|zip|tgz|tar(\.\w+)?)\b/i;
const VARIABLE = /\$\{[A-Z0-9_]+\}/g;

/** The forms of a line that uv reads as pip does. */
const PLAIN_LINES = [
  /^(-[rcif] +|--(requirement|constraint|index-url|extra-index-url|find-links|no-binary|only-binary)( +|=))(?!file:)[^\s"'\\]+$/,
  /^(-e +|--editable( +|=))\.[^\s"'\\]*$/,
  /^--(no-index|require-hashes)$/,
  /^(?!-)((?! -)[^\\])*( +--hash=\S+)*$/,
];
/** A line that goes on with anything but a hash, or a line end that only Python knows. */
// eslint-disable-next-line no-control-regex
const ODD_LINE_END = /^(?![ \t]*#).*(\S\\$|\\$(?!\r?\n +--hash=))|[\v\f\x1c-\x1e\x85\u2028\u2029]/m;

/** uv fills in a variable only in an address. */
const isPlain = (line: string): boolean =>
  PLAIN_LINES.some((form) => form.test(line)) && !line.replace(/:\/\/\S+/g, '').includes('${');

const isLocal = (requirement: string): boolean =>
  !REMOTE.test(requirement.replace(/^[^@:/]*@\s*/, '')) && LOCAL.test(requirement.replace(/;.*/, ''));

export function readRequirements(folder: string, name: string): Requirements {
  const found: Requirements = {
    requirements: [],
    isPartial: false,
    needsSources: false,
    needsPip: false,
    variables: [],
    warnings: [],
  };

  const include = (target: string, isConstraints: boolean, parents: string[]): void => {
    const parent = parents.at(-1) ?? name;
    found.needsSources ||= !REMOTE.test(target);
    if (REMOTE.test(target) || /^file:|\$\{/i.test(target) || isAbsolute(target)) {
      found.isPartial = true;
      return;
    }
    const file = normalize(join(dirname(parent), target));
    const includes = `${join(folder, parent)} includes ${target}`;
    if (file.startsWith('../'))
      throw new InvalidInputError(`${includes}, and the build sees only ${folder}: move or copy the file into it`);
    if (parents.includes(file)) throw new InvalidInputError(`${includes}, which leads back to it`);
    if (statSync(join(folder, file), { throwIfNoEntry: false })?.isFile()) {
      read(file, isConstraints, parents);
    } else {
      found.isPartial = true;
      found.warnings.push(`${includes}, which is missing, so the build will fail`);
    }
  };

  const read = (file: string, isConstraints: boolean, parents: string[]): void => {
    const { text, isCommon } = decodeRequirements(readFileSync(join(folder, file)));
    found.needsPip ||= !isCommon || ODD_LINE_END.test(text);
    for (const line of logicalLines(text)) {
      const { requirement, options } = splitLine(line);
      const option = (wanted: string): string | undefined => options.find(([key]) => key === wanted)?.[1];
      const wanted = requirement || option('--editable');
      const nested = option('--requirement');
      const constraints = option('--constraint');
      const places = options.filter(([key]) => /-(links|url)$/.test(key)).map(([, place]) => place);
      found.variables.push(...Array.from(line.matchAll(VARIABLE), ([reference]) => reference.slice(2, -1)));
      found.needsSources ||= (wanted !== undefined && isLocal(wanted)) || places.some((place) => !REMOTE.test(place));
      // pip installs what a file of constraints includes with -r.
      found.needsPip ||= !isPlain(line) || (isConstraints && nested !== undefined);
      if (wanted && !isConstraints) found.requirements.push(wanted);
      const target = nested ?? constraints;
      if (!wanted && target !== undefined) include(target, nested === undefined, [...parents, file]);
    }
  };

  read(name, false, []);
  return { ...found, variables: [...new Set(found.variables)] };
}
