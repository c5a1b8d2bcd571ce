// Chooses which of a project's files the build installs from. The tools themselves parse them again, in the build.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { InvalidInputError, messageOf } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { decodeRequirements, readRequirements } from './requirements.js';

/** The files at the top of a Python project. One that is missing reads as empty. */
export class ProjectFiles {
  private readonly documents = new Map<string, unknown>();

  constructor(readonly folder: string) {}

  names(): string[] {
    return readdirSync(this.folder).sort();
  }

  has(name: string): boolean {
    return statSync(join(this.folder, name), { throwIfNoEntry: false })?.isFile() ?? false;
  }

  text(name: string): string {
    try {
      return this.has(name) ? decodeRequirements(readFileSync(join(this.folder, name))).text : '';
    } catch (error) {
      throw new InvalidInputError(`cannot read ${join(this.folder, name)}: ${messageOf(error)}`);
    }
  }

  /** The value at a dotted path of a TOML file. */
  toml(name: string, path = ''): unknown {
    if (!this.documents.has(name)) {
      const text = this.text(name);
      try {
        this.documents.set(name, parse(text));
      } catch (error) {
        throw new InvalidInputError(`${join(this.folder, name)}: ${messageOf(error)}`);
      }
    }
    const keys = path.split('.').filter(Boolean);
    return keys.reduce((value, key) => (isRecord(value) ? value[key] : undefined), this.documents.get(name));
  }
}

export type DependencyTool = 'uv' | 'poetry' | 'requirements' | 'pyproject' | 'setuptools' | 'pipenv' | 'none';

/** Spark brings these, and a second copy of another version would break it. */
export const PART_OF_SPARK = ['pyspark', 'pyspark-client', 'pyspark-connect', 'py4j'];

export interface Dependencies {
  tool: DependencyTool;
  /** The files that list the dependencies. */
  manifests: string[];
  /** What they list, as written. */
  requirements: string[];
  /** They may list more than that, as a program or a remote file does. */
  isPartial?: boolean;
  /** The manifests refer to other files of the project, so they are not enough to install from. */
  needsSources: boolean;
  needsPip?: boolean;
  /** The root of a uv workspace that has no dependencies of its own. */
  isBareWorkspace?: boolean;
  /** The variables that the manifests use. */
  variables?: string[];
  warnings: string[];
}

const PYPROJECT = 'pyproject.toml';
const UNLOCKED = 'there is no lock file, so each build may choose other versions';
const LOST_EXTRAS = 'pyspark is left out with its extras: list the packages that you need from them, such as pandas';
const NOT_READ = /^(.*requirements.*|(environment|conda).*\.ya?ml|pylock.*\.toml|pixi\.toml)$/i;

const strings = (value: unknown): string[] =>
  Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [];
const keys = (value: unknown): string[] => (isRecord(value) ? Object.keys(value) : []);
const nameOf = (requirement: string): string =>
  requirement
    .replace(/[^\w.-].*/s, '')
    .toLowerCase()
    .replace(/[_.-]+/g, '-');
const lostExtras = (requirements: string[]): string[] =>
  requirements.some((requirement) => /^pyspark\s*\[/i.test(requirement)) ? [LOST_EXTRAS] : [];
const listsAny = ({ requirements, isPartial = false }: Dependencies): boolean => isPartial || requirements.length > 0;

function refersToFiles(value: unknown): boolean {
  if (typeof value === 'string') return /file:|\{root:|PROJECT_ROOT|@\s*\.|^\.\.?\//.test(value);
  if (Array.isArray(value)) return value.some(refersToFiles);
  const isLocal = ([key, inner]: [string, unknown]): boolean =>
    /^(dynamic|path|file|workspace|find-links|license-files)$/.test(key) || refersToFiles(inner);
  return isRecord(value) && Object.entries(value).some(isLocal);
}

function fromPyproject(files: ProjectFiles, tool: 'uv' | 'poetry' | 'pyproject', lock?: string): Dependencies {
  const at = (path: string): unknown => files.toml(PYPROJECT, path);
  const ofPoetry = tool === 'poetry' ? ['dependencies', 'group.main.dependencies'] : [];
  const requirements = [
    ...strings(at('project.dependencies')),
    ...ofPoetry.flatMap((path) => keys(at(`tool.poetry.${path}`))).filter((name) => name !== 'python'),
  ];
  const isBareWorkspace = tool === 'uv' && !requirements.length && at('tool.uv.workspace') !== undefined;
  const settings = tool !== 'poetry' && files.has('uv.toml') ? ['uv.toml'] : [];
  return {
    tool,
    manifests: [PYPROJECT, ...(lock ? [lock] : []), ...settings],
    requirements,
    isPartial: isBareWorkspace || (tool !== 'poetry' && strings(at('project.dynamic')).includes('dependencies')),
    isBareWorkspace,
    needsSources: refersToFiles([at('project'), at('tool.poetry'), at('tool.uv'), files.toml('uv.toml')]),
    warnings: lock ? [] : [UNLOCKED, ...(tool === 'pyproject' ? lostExtras(requirements) : [])],
  };
}

function fromRequirements({ folder }: ProjectFiles): Dependencies {
  const found = readRequirements(folder, 'requirements.txt');
  const warnings = [...found.warnings, ...(found.needsPip ? [] : lostExtras(found.requirements))];
  return { ...found, tool: 'requirements', manifests: ['requirements.txt'], warnings };
}

function fromPipfile(files: ProjectFiles): Dependencies {
  const packages = files.toml('Pipfile', 'packages');
  const isLocked = files.has('Pipfile.lock');
  return {
    tool: 'pipenv',
    manifests: isLocked ? ['Pipfile', 'Pipfile.lock'] : ['Pipfile'],
    requirements: keys(packages),
    needsSources: refersToFiles(packages),
    warnings: isLocked ? [] : [UNLOCKED],
  };
}

function fromSetuptools(files: ProjectFiles): Dependencies {
  const manifests = ['setup.py', 'setup.cfg'].filter((name) => files.has(name));
  return { tool: 'setuptools', manifests, requirements: [], isPartial: true, needsSources: true, warnings: [UNLOCKED] };
}

/** Each way in which the project can be installed, the best first. */
function candidates(files: ProjectFiles): Dependencies[] {
  const lock = ['uv.lock', 'poetry.lock'].find((name) => files.has(name));
  if (lock && !files.has(PYPROJECT))
    throw new InvalidInputError(`${join(files.folder, lock)} has no pyproject.toml beside it`);
  const hasTable = (path: string): boolean => isRecord(files.toml(PYPROJECT, path));
  return [
    files.has('uv.lock') && fromPyproject(files, 'uv', 'uv.lock'),
    files.has('poetry.lock') && fromPyproject(files, 'poetry', 'poetry.lock'),
    files.has('requirements.txt') && fromRequirements(files),
    hasTable('tool.poetry') && fromPyproject(files, 'poetry'),
    hasTable('project') && fromPyproject(files, 'pyproject'),
    files.has('Pipfile') && fromPipfile(files),
    /install[_-]requires/.test(files.text('setup.py') + files.text('setup.cfg')) && fromSetuptools(files),
  ].filter((candidate) => candidate !== false);
}

/** Says what the project lists, and the build will not install. */
function passedOver(files: ProjectFiles, chosen: Dependencies, all: Dependencies[]): string[] {
  if (!listsAny(chosen)) {
    const optional = ['project.optional-dependencies', 'dependency-groups', 'tool.poetry.group'];
    const unread = [
      ...files.names().filter((name) => NOT_READ.test(name) && name !== 'requirements.txt'),
      ...optional.filter((path) => keys(files.toml(PYPROJECT, path)).length).map((path) => `[${path}]`),
    ];
    const advice = 'list what the job needs in requirements.txt, where "-r FILE" includes another';
    if (unread.length)
      return [`no dependencies are installed, as the build does not read ${unread.join(', ')}: ${advice}`];
    return chosen.tool === 'none' ? [`no dependencies are installed, as no file lists any: ${advice}`] : [];
  }
  // A lock file holds more than is listed, and a path may be the project itself.
  if (chosen.tool !== 'requirements' || chosen.isPartial || chosen.requirements.some((line) => /^\./.test(line)))
    return [];
  const installed = new Set([...PART_OF_SPARK, ...chosen.requirements.map(nameOf)]);
  const listed = all.find((other) => other !== chosen && other.requirements.length);
  if (!listed) return [];
  const lacking = listed.requirements.map(nameOf).filter((name) => !installed.has(name));
  return lacking.length
    ? [`requirements.txt is used, and lacks what ${listed.manifests[0]} lists: ${lacking.join(', ')}`]
    : [];
}

export function findDependencies(files: ProjectFiles): Dependencies {
  const all = candidates(files);
  const none: Dependencies = { tool: 'none', manifests: [], requirements: [], needsSources: false, warnings: [] };
  // A command such as `uv init` leaves files that list nothing, beside those that the project really uses.
  const chosen = all.find(listsAny) ?? all[0] ?? none;
  const twoLocks = chosen.tool === 'uv' && files.has('poetry.lock') ? ['uv.lock is used, and poetry.lock is not'] : [];
  return { ...chosen, warnings: [...chosen.warnings, ...twoLocks, ...passedOver(files, chosen, all)] };
}
