// What a requirements file asks for, with the files that it includes.
import { readFileSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, normalize } from 'node:path';
import { InvalidInputError } from '../base/errors.js';
import { decodeRequirements, logicalLines, splitLine } from './requirements-text.js';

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
const VARIABLE = /\$\{([A-Z0-9_]+)\}/g;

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
      const [nested, constraints] = [option('--requirement'), option('--constraint')];
      const places = options.filter(([key]) => /-(links|url)$/.test(key)).map(([, place]) => place);
      found.variables.push(...Array.from(line.matchAll(VARIABLE), ([, variable = '']) => variable));
      found.needsSources ||= isLocal(wanted ?? '') || places.some((place) => !REMOTE.test(place));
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
