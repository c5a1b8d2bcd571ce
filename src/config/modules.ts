// Loads the user's own types of target from the modules that the worker's file names under `backends`.
import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { constants, Script } from 'node:vm';
import * as z from 'zod';
import type { BackendType } from '../backends/contract/backend.js';
import { BUILT_IN_TYPES } from '../backends/targets/built-in.js';
import { codeOf, formatProblem, messageOf, type Problem } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { checkShape } from '../format/schema-problems.js';
import { clashesOf } from './registry.js';

const aFunction = z.custom((value) => typeof value === 'function', 'must be a function');
const objectSchema = z.custom<z.ZodObject>(
  (value) => value instanceof z.ZodObject,
  'must be z.object({ ... }), with the z of sparkwright/backend',
);
const word = z.string().min(1, 'is empty');

/** A module may be plain JavaScript, so nothing else has checked what it exports. */
const typeSchema = z.looseObject({
  type: word,
  options: objectSchema,
  plan: aFunction,
  open: aFunction,
  kinds: z.array(word).optional(),
  secretStores: z
    .array(
      z
        .looseObject({ key: word, title: word, form: word, schema: objectSchema })
        .refine(({ key }) => key !== 'env' && key !== 'file', 'its key cannot be "env" or "file"')
        .refine(({ key, schema }) => key in schema.shape, 'its schema lacks its key'),
    )
    .optional(),
  objectStores: z.array(z.looseObject({ scheme: word, form: word, open: aFunction })).optional(),
  stepOptions: z.looseObject({ name: word, schema: objectSchema }).optional(),
});

class ModuleError extends Error {}

const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

/** Imports as a module in `directory` would, and not from where Sparkwright is installed. */
async function importFrom(directory: string, name: string): Promise<unknown> {
  const path = resolve(directory, name);
  if (name.startsWith('.') || isAbsolute(name)) {
    if (!isFile(path)) throw new ModuleError(`there is no file ${path}`);
    return import(pathToFileURL(path).href);
  }
  const filename = join(directory, 'sparkwright.yaml');
  let entry: string;
  try {
    entry = createRequire(filename).resolve(name);
  } catch (error) {
    if (codeOf(error) === 'MODULE_NOT_FOUND') {
      const advice = isFile(path) ? `for the file, write ./${name}` : 'install it there';
      throw new ModuleError(`no package "${name}" can be found from ${directory}; ${advice}`);
    }
    // A package that exports only for `import`. This way is the second choice, because Node warns that it is experimental.
    const importModuleDynamically = constants.USE_MAIN_CONTEXT_DEFAULT_LOADER;
    return new Script(`import(${JSON.stringify(name)})`, { filename, importModuleDynamically }).runInThisContext();
  }
  return import(pathToFileURL(entry).href);
}

async function typesIn(directory: string, name: string): Promise<BackendType[]> {
  const module = (await importFrom(directory, name)) as { default?: unknown };
  // CommonJS that was compiled from an ES module has its default export one level down.
  const exported = isRecord(module.default) && module.default.__esModule ? module.default.default : module.default;
  const types: unknown[] = [exported].flat();
  if (!types.length || !types.every(isRecord))
    throw new ModuleError(`the default export of ${name} must be a BackendType, or a list of them`);
  const faults = types.flatMap((type) => checkShape(typeSchema, type).problems.map(formatProblem));
  if (faults.length) throw new ModuleError(`the default export of ${name} is no BackendType: ${faults.join('; ')}`);
  return types as unknown as BackendType[];
}

/**
 * `given`, and the types of each module that could be loaded.
 *
 * @param file The content of a worker's file, which has not been checked yet.
 */
export async function loadTypes(
  file: unknown,
  directory: string,
  given: readonly BackendType[] = [],
): Promise<{ types: BackendType[]; problems: Problem[] }> {
  const types = [...given];
  const problems: Problem[] = given
    .flatMap((type, index) => clashesOf(type, [...BUILT_IN_TYPES, ...given.slice(0, index)]))
    .map((message) => ({ message }));
  const origins = new Map([
    ...BUILT_IN_TYPES.map(({ type }) => [type, 'is built in'] as const),
    ...given.map(({ type }) => [type, 'is also passed in code'] as const),
  ]) as Map<string, string>;
  const names: unknown[] = isRecord(file) && Array.isArray(file.backends) ? file.backends : [];
  for (const [index, name] of names.entries()) {
    // The file's schema reports it.
    if (typeof name !== 'string' || !name) continue;
    const refuse = (message: string): void => void problems.push({ path: ['backends', index], message });
    const loaded = await typesIn(directory, name).catch((error: unknown) => {
      refuse(error instanceof ModuleError ? error.message : `${name} could not be loaded: ${messageOf(error)}`);
      return [];
    });
    for (const type of loaded) {
      if (types.includes(type)) continue;
      const origin = origins.get(type.type);
      const clashes = origin
        ? [`${name} has the type "${type.type}", which ${origin}; rename it`]
        : clashesOf(type, [...BUILT_IN_TYPES, ...types]);
      clashes.forEach(refuse);
      if (clashes.length) continue;
      types.push(type);
      origins.set(type.type, `${name} has too`);
    }
  }
  return { types, problems };
}
