import type * as z from 'zod';
import { InvalidInputError } from '../../base/errors.js';
import { isRecord, valueAt, type JsonObject } from '../../base/json.js';
import {
  none,
  noRemark,
  ownOrDefault,
  type Inlining,
  type SchemaParts,
  type StepKind,
  type YamlDocument,
} from '../kind.js';
import { keepingForeignBraces } from './braces.js';

function schema({ z, field }: SchemaParts) {
  return z
    .union([z.string().min(1), z.record(z.string(), z.json())], {
      error: field.expected("a file's path, or the manifest itself"),
    })
    .describe('A SparkApplication, for a spark-operator target.');
}

/** Beside a manifest's own keys: what else its file holds, as "KIND NAME". */
export const ALONGSIDE = 'sparkwright.alongside';

/** A manifest as a step holds it. Its name is dropped, for Sparkwright gives it another, and so are keys with no value. */
function asStepsManifest(manifest: Record<string, unknown>): JsonObject {
  const { metadata } = manifest;
  const nameless = isRecord(metadata) ? { ...metadata, name: undefined, generateName: undefined } : metadata;
  return JSON.parse(JSON.stringify(keepingForeignBraces({ ...manifest, metadata: nameless }))) as JsonObject;
}

/** A List, as `kubectl get -o yaml` prints it, stands for its items. */
function objectsIn(source: YamlDocument): YamlDocument[] {
  const { kind, items } = isRecord(source.value) ? source.value : {};
  if (kind !== 'List' || !Array.isArray(items)) return [source];
  return items.map((value: unknown, index) => ({
    ...source,
    value,
    locate: (problem) => source.locate({ ...problem, path: ['items', index, ...(problem.path ?? [])] }),
  }));
}

const isApplication = ({ value }: YamlDocument): boolean => /SparkApplication$/.test(String(valueAt(value, ['kind'])));

const titleOf = ({ value }: YamlDocument): string =>
  [valueAt(value, ['kind']), valueAt(value, ['metadata', 'name'])]
    .filter((part) => typeof part === 'string' && !/\{[{%#]/.test(part))
    .join(' ') || 'a document of no kind';

/** The one SparkApplication of a file. */
function applicationIn(file: string, documents: YamlDocument[]): { value: JsonObject; source: YamlDocument } {
  const objects = documents.flatMap(objectsIn);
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
  return { value: asStepsManifest({ ...source.value, ...(others.length && { [ALONGSIDE]: others }) }), source };
}

/** It is read as data before its templates are rendered, so that a rendered value can never become YAML. */
const inlining: Inlining<z.output<ReturnType<typeof schema>>> = {
  async read(written, reader) {
    if (isRecord(written)) return { value: asStepsManifest(written) };
    if (typeof written !== 'string' || !written) return { value: written };
    if (written.includes('{{')) throw new InvalidInputError("a manifest's path cannot hold a template");
    const { path, documents } = await reader.yaml(written);
    return applicationIn(path, documents);
  },
  whyUnread: (value) =>
    typeof value === 'string' ? "only a pipeline can name a manifest's file; give its content here" : undefined,
};

export const manifest: StepKind<ReturnType<typeof schema>, 'job'> = {
  schema,
  runsAs: 'job',
  unfit: { keys: ['kubernetes'], why: 'a manifest describes its own pods; put this in it' },
  withDefaults: ownOrDefault,
  literalFields: [],
  secrets: none,
  shippedFields: {},
  inlining,
  check: none,
  checkRendered: none,
  remark: noRemark,
};
