// Reads what a Dockerfile depends on from a project's folder, such as the Pythons that the project runs on.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidInputError } from '../base/errors.js';
import { findDependencies, ProjectFiles, type Dependencies } from './dependencies.js';
import {
  allows,
  ANY,
  both,
  describeReleases,
  either,
  parseConstraint,
  pythonsOfMarker,
  release,
  type Release,
  type Releases,
} from './python-versions.js';

export interface ProjectPython {
  releases: Releases;
  /** Such as `^3.12 (pyproject.toml)`. Undefined if the project does not say. */
  needs: string | undefined;
  /** The minor version that its authors work with. */
  preferred: Release | undefined;
}

interface Statement {
  file: string;
  text: string;
  releases: Releases;
}

function constraints(files: ProjectFiles, { tool, manifests }: Dependencies): Statement[] {
  const inToml = (file: string, path: string): [string, unknown] => [file, files.toml(file, path)];
  const inText = (file: string, pattern: RegExp): [string, unknown] => [file, pattern.exec(files.text(file))?.[1]];
  const ofPyproject = [
    inToml('pyproject.toml', 'project.requires-python'),
    inToml('pyproject.toml', 'tool.poetry.dependencies.python'),
  ];
  // Beside a pyproject.toml that says, these are left over.
  const ofSetuptools = ofPyproject.some(([, text]) => text)
    ? []
    : [
        inText('setup.cfg', /^python[_-]requires[ \t]*[=:]\s*([<>=!~][^#\r\n]*)/m),
        inText('setup.py', /^[^#\n]*\bpython_requires\s*=\s*["']([<>=!~][\d\s<>=!~.,*]*)["']\s*[,)]/m),
      ];
  const ofLock = [
    ...(tool === 'uv' ? [inToml('uv.lock', 'requires-python')] : []),
    ...(manifests.includes('poetry.lock') ? [inToml('poetry.lock', 'metadata.python-versions')] : []),
  ];
  return [...ofPyproject, ...ofSetuptools, ...ofLock].flatMap(([file, value]) => {
    if (value === undefined) return [];
    const releases = typeof value === 'string' ? parseConstraint(value) : undefined;
    if (typeof value !== 'string' || !releases) {
      throw new InvalidInputError(
        `${join(files.folder, file)}: ${JSON.stringify(value)} is not a range of Python versions, such as ">=3.11"`,
      );
    }
    return [{ file, text: value.trim().replace(/\s+/g, ' '), releases }];
  });
}

/** `poetry export` puts the project's Python on every line, and on any other Python each line is passed over. */
function markers({ tool, requirements, isPartial }: Dependencies): Statement[] {
  if (tool !== 'requirements' || isPartial || !requirements.length) return [];
  const pythonsOf = (line: string): Releases => {
    const marker = /;(?!.*;)(.*)/.exec(line)?.[1];
    return marker === undefined ? ANY : pythonsOfMarker(marker);
  };
  const releases = either(...requirements.map(pythonsOf));
  // With no lower bound, they are backports, which a newer Python does well without.
  if (!releases.length || allows(releases, 0)) return [];
  return [{ file: 'the markers in requirements.txt', text: describeReleases(releases), releases }];
}

function preferred(files: ProjectFiles): Release | undefined {
  const mentions = [
    /^(?:c?python[@-]?)?3\.(\d+)/m.exec(files.text('.python-version')),
    /^python_(?:full_)?version\s*=\s*["']3\.(\d+)/m.exec(files.text('Pipfile')),
    /^#.*pip-compile with python 3\.(\d+)/im.exec(files.text('requirements.txt')),
  ];
  const minor = mentions.find(Boolean)?.[1];
  return minor === undefined ? undefined : release([3, Number(minor)]);
}

function findProjectPython(files: ProjectFiles, dependencies: Dependencies): ProjectPython {
  let releases = ANY;
  const narrowing: string[] = [];
  for (const statement of [...constraints(files, dependencies), ...markers(dependencies)]) {
    const narrowed = both(releases, statement.releases);
    if (String(narrowed) !== String(releases)) narrowing.push(`${statement.text} (${statement.file})`);
    releases = narrowed;
  }
  const needs = narrowing.join(' and ') || undefined;
  if (!releases.length)
    throw new InvalidInputError(`no Python is ${needs}: correct that, or lock the dependencies again`);
  return { releases, needs, preferred: preferred(files) };
}

export interface PythonProject extends Dependencies {
  python: ProjectPython;
  needsGit: boolean;
  hasSrcFolder: boolean;
  /** The folders at the top that are virtual environments, whatever their names. */
  virtualEnvironments: string[];
}

const FROM_GIT = /^[^#\n]*(\bgit\+\w+:|\bgit\s*=\s*["']|\btype = "git")/m;

export function readPythonProject(folder: string): PythonProject {
  const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();
  if (!isFolder(folder)) throw new InvalidInputError(`${folder} is not a folder`);
  const files = new ProjectFiles(folder);
  const dependencies = findDependencies(files);
  const texts = [...dependencies.requirements, ...dependencies.manifests.map((name) => files.text(name))];
  return {
    ...dependencies,
    python: findProjectPython(files, dependencies),
    needsGit: texts.some((text) => FROM_GIT.test(text)),
    hasSrcFolder: isFolder(join(folder, 'src')),
    virtualEnvironments: files.names().filter((name) => existsSync(join(folder, name, 'pyvenv.cfg'))),
  };
}
