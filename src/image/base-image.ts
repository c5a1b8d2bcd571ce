// Chooses the image to build on.
import { InvalidInputError } from '../base/errors.js';
import type { ProjectPython } from './python-project.js';
import { allows, both, partsOf, release, type Release, type Releases } from './python-versions.js';

/** Where an image runs: on Dataproc Serverless, which mounts Spark and Java, or with the Spark of its base. */
export type Platform = 'serverless' | 'spark';

const SPARK_BASE = 'apache/spark:4.0.1-python3';
const PYTHON_OF_SPARK_BASE = release([3, 10]);
/** The versions of the slim Python image that Spark 3.5 or later runs on, the best first. */
const MINORS = [11, 12, 13, 14, 10, 9, 8].map((minor) => release([3, minor]));
const LAST_PATCH = 999;

const minorName = (minor: Release): string => partsOf(minor).slice(0, 2).join('.');
const within = (releases: Releases, minor: Release): Releases => both(releases, [[minor, minor + LAST_PATCH + 1]]);

function slimPython({ releases, needs, preferred }: ProjectPython): string {
  const minors = [...MINORS.filter((minor) => minor === preferred), ...MINORS];
  // The tag of a minor version moves on with each patch.
  const whole = minors.find((minor) => allows(releases, minor + LAST_PATCH));
  if (whole) return `python:${minorName(whole)}-slim-bookworm`;
  const end = minors.map((minor) => within(releases, minor).at(-1)?.[1]).find(Boolean);
  // An old patch release may have no image for bookworm, so the tag names no version of Debian.
  if (end) return `python:${partsOf(end - 1).join('.')}-slim`;
  throw new InvalidInputError(
    `the project needs Python ${needs}, and the default bases have 3.8 to 3.14: allow one of those, or give --base`,
  );
}

function pythonOf(base: string): Release | undefined {
  const minor = /(?:^|\/)python:3\.(\d+)/.exec(base)?.[1];
  return base === SPARK_BASE ? PYTHON_OF_SPARK_BASE : minor ? release([3, Number(minor)]) : undefined;
}

/** A base that does not fit is only a warning here: the build can be given another, and checks the one that it gets. */
export function chooseBase(
  python: ProjectPython,
  platform: Platform,
  given: string | undefined,
): { base: string; warnings: string[] } {
  const base = given ?? (platform === 'spark' ? SPARK_BASE : slimPython(python));
  const minor = pythonOf(base);
  if (minor === undefined) return { base, warnings: [] };
  const { releases, needs, preferred = minor } = python;
  const has = `${base} has Python ${minorName(minor)}`;
  if (!within(releases, minor).length)
    return { base, warnings: [`the build will stop, as ${has} and the project needs ${needs}: choose another --base`] };
  return {
    base,
    warnings: preferred === minor ? [] : [`${has}, and the project is used with ${minorName(preferred)}`],
  };
}
