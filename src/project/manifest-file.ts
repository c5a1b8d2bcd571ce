import { InvalidInputError } from '../base/errors.js';
import { isRecord, valueAt, type JsonObject } from '../base/json.js';
import { ALONGSIDE, asStepsManifest } from '../format/manifest.js';
import type { Source } from '../format/read-yaml.js';
import { readTemplatedYaml } from '../format/templated-yaml.js';
import { readSourceText } from '../storage/source-file.js';

/** A List, as `kubectl get -o yaml` prints it, stands for its items. */
function objectsIn(source: Source): Source[] {
  const { kind, items } = isRecord(source.value) ? source.value : {};
  if (kind !== 'List' || !Array.isArray(items)) return [source];
  return items.map((value: unknown, index) => ({
    ...source,
    value,
    locate: (problem) => source.locate({ ...problem, path: ['items', index, ...(problem.path ?? [])] }),
  }));
}

const isApplication = ({ value }: Source): boolean => /SparkApplication$/.test(String(valueAt(value, ['kind'])));

const titleOf = ({ value }: Source): string =>
  [valueAt(value, ['kind']), valueAt(value, ['metadata', 'name'])]
    .filter((part) => typeof part === 'string' && !/\{[{%#]/.test(part))
    .join(' ') || 'a document of no kind';

/** The one SparkApplication of a file. */
export async function readManifest(file: string): Promise<{ manifest: JsonObject; source: Source }> {
  const objects = readTemplatedYaml(await readSourceText(file), file).flatMap(objectsIn);
  const [source, second] = objects.length > 1 ? objects.filter(isApplication) : objects;
  if (second) {
    const message = 'a step runs one SparkApplication, and this is a second; give it a file and a step of its own';
    throw new InvalidInputError([second.locate({ path: ['kind'], message })]);
  }
  if (!source)
    throw new InvalidInputError([
      { file, message: objects.length ? 'the file holds no SparkApplication' : 'the file is empty' },
    ]);
  if (!isRecord(source.value)) throw new InvalidInputError([{ file, message: 'a manifest is a map' }]);
  const others = objects.filter((object) => object !== source).map(titleOf);
  return { manifest: asStepsManifest({ ...source.value, ...(others.length && { [ALONGSIDE]: others }) }), source };
}
