import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { InvalidInputError, messageOf } from '../../base/errors.js';
import { shellWord } from '../../base/quoting.js';
import { chooseBase, type Platform } from '../../image/base-image.js';
import { renderDockerfile, renderDockerignore } from '../../image/dockerfile.js';
import { readPythonProject } from '../../image/python-project.js';
import { EXIT, print, printJson, say } from '../display/output.js';
import type { GlobalFlags } from '../options.js';

interface ImageFlags extends GlobalFlags {
  for: Platform;
  base?: string;
  out?: string;
  force?: boolean;
}

interface PlannedFile {
  path: string;
  before: string | undefined;
  after: string;
}

function plan(path: string, render: (before?: string) => string): PlannedFile {
  let before: string | undefined;
  try {
    if (existsSync(path)) before = readFileSync(path, 'utf8');
  } catch (error) {
    throw new InvalidInputError(`cannot read ${path}: ${messageOf(error)}`);
  }
  return { path, before, after: render(before) };
}

function write({ path, before, after }: PlannedFile): void {
  try {
    writeFileSync(path, after, { flag: before === undefined ? 'wx' : 'w' });
  } catch (error) {
    throw new InvalidInputError(`cannot write ${path}: ${messageOf(error)}`);
  }
}

export default function image(named: string | undefined, flags: ImageFlags): Promise<number> {
  const folder = named ?? '.';
  const { for: platform, out = join(folder, 'Dockerfile') } = flags;
  const project = readPythonProject(folder);
  const { base, warnings: aboutBase } = chooseBase(project.python, platform, flags.base);
  const ignoreFile = join(folder, '.dockerignore');
  if (resolve(out) === resolve(ignoreFile)) throw new InvalidInputError('--out cannot be the .dockerignore');

  const files = [
    plan(out, () => renderDockerfile(project, platform, base)),
    plan(ignoreFile, (before) => renderDockerignore(project, before)),
  ];
  const changed = files.filter(({ before, after }) => before !== after);
  const existing = changed.filter(({ before }) => before !== undefined);
  if (existing.length && !flags.force) {
    throw new InvalidInputError(
      `nothing was written, because these exist and would change: ${existing.map(({ path }) => path).join(', ')}. ` +
        '--force replaces a Dockerfile, and adds to a .dockerignore',
    );
  }
  changed.forEach(write);

  const { tool: dependencies, variables = [] } = project;
  const warnings = [...project.warnings, ...aboutBase];
  if (flags.json) printJson({ files: files.map(({ path }) => path), for: platform, base, dependencies, warnings });
  else print(files.map((file) => `${changed.includes(file) ? 'Wrote' : 'Up to date:'} ${file.path}`).join('\n'));
  for (const warning of warnings) say(`warning: ${warning}`);
  const architecture = platform === 'serverless' ? ' --platform linux/amd64' : '';
  const values = variables.map((name) => ` --build-arg ${name}`).join('');
  say(`Build it: docker build${architecture}${values} --tag IMAGE --file ${shellWord(out)} ${shellWord(folder)}`);
  return Promise.resolve(EXIT.ok);
}
