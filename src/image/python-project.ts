// Reads what a Dockerfile depends on from a project's folder.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidInputError } from '../base/errors.js';
import { findDependencies, type Dependencies } from './dependencies.js';
import { ProjectFiles } from './project-files.js';
import { findProjectPython, type ProjectPython } from './project-python.js';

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
