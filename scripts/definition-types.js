// Writes the declarations of what users write in code: a pipeline, a step and the worker's file.
//
// In src/ these types are inferred from the schemas. Published like that, they would show no description in an editor,
// and each program would have to compile zod's types. So the build replaces them with plain, commented ones.
import { format } from 'prettier';

const SCALARS = { string: 'string', number: 'number', integer: 'number', boolean: 'boolean', null: 'null' };
const PRELUDE = `// Written by the build, from the schemas.
import type { Json } from '../base/json.js';
`;

const isEmpty = (schema) => Object.keys(schema).length === 0;
const isOpen = ({ additionalProperties: others }) => typeof others === 'object' && isEmpty(others);
const union = (types) => [...new Set(types)].join(' | ');

function commentOn({ description, default: value }) {
  const text = [description, value !== undefined && `Default: ${value}.`].filter(Boolean).join(' ');
  return text && `/** ${text.replaceAll('*/', '*\\/')} */\n`;
}

/** `names` has the types that are declared on their own, by the JSON of their properties. */
function printer({ definitions = {} }, names = new Map()) {
  // `| undefined` is for programs that set exactOptionalPropertyTypes.
  const keyOf = (key, value, isRequired) =>
    `${commentOn(value)}'${key}'${isRequired ? `: ${typeOf(value)}` : `?: ${typeOf(value)} | undefined`};`;

  function objectOf({ properties = {}, required = [], additionalProperties: others }) {
    const keys = Object.entries(properties).map(([key, value]) => keyOf(key, value, required.includes(key)));
    const known = `{\n${keys.join('\n')}\n}`;
    if (!others) return known;
    const rest = `Record<string, ${typeOf(others)}${'default' in others ? ' | undefined' : ''}>`;
    return keys.length ? `(${known} & ${rest})` : rest;
  }

  /**
   * An open object among the choices stands for what users define, such as a type of target. The rest are opened too,
   * so that a program can read any key. It keeps only its required keys: an editor shows no description for a key that
   * two choices declare.
   */
  function choicesOf(choices) {
    if (!choices.some(isOpen)) return union(choices.map(typeOf));
    const bare = ({ properties = {}, required = [], ...rest }) => ({
      ...rest,
      required,
      properties: Object.fromEntries(required.map((key) => [key, properties[key]])),
    });
    return union(
      choices.map((choice) => objectOf(isOpen(choice) ? bare(choice) : { ...choice, additionalProperties: {} })),
    );
  }

  /** Any JSON value is the only schema that holds itself. */
  function referred($ref) {
    const definition = definitions[$ref.split('/').at(-1)];
    if (!definition.anyOf?.some(({ items }) => items?.$ref === $ref)) throw new Error(`${$ref} has no known type`);
    return 'Json';
  }

  function typeOf(schema) {
    const { $ref, allOf, anyOf = schema.oneOf, type } = schema;
    if (isEmpty(schema)) return 'unknown';
    if ($ref) return referred($ref);
    if (allOf?.length === 1 && !type) return typeOf(allOf[0]);
    if (anyOf) return choicesOf(anyOf);
    if ('const' in schema) return JSON.stringify(schema.const);
    if (schema.enum) return union(schema.enum.map((value) => JSON.stringify(value)));
    if (type === 'array') return `(${typeOf(schema.items)})[]`;
    if (type === 'object') return names.get(JSON.stringify(schema.properties)) ?? objectOf(schema);
    return union(
      [type].flat().map((name) => {
        if (name in SCALARS) return SCALARS[name];
        throw new Error(`this schema has no known type: ${JSON.stringify(schema)}`);
      }),
    );
  }

  return objectOf;
}

/** The text of each declaration file, by its path in dist/. */
export async function definitionTypes({ 'pipeline.json': pipeline, 'worker.json': worker }, kinds) {
  const step = pipeline.properties.steps.additionalProperties;
  const print = printer(pipeline, new Map([[JSON.stringify(step.properties), 'StepDefinition']]));
  const keysOf = (entries) => union(entries.map(([name]) => `'${name}'`));
  const files = {
    'format/definition.d.ts': `
      /** A pipeline as users write it. */
      export type PipelineDefinition = ${print(pipeline)};
      /** A step as users write it, or a part of one. */
      export type StepDefinition = ${print(step)};
      export type KindKey = ${keysOf(Object.entries(kinds))};
      export type ProgramKey = ${keysOf(Object.entries(kinds).filter(([, { runsAs }]) => runsAs === 'program'))};`,
    'config/definition.d.ts': `
      /** The worker's file, as an object. */
      export type WorkerConfigDefinition = ${printer(worker)(worker)};`,
  };
  const style = { parser: 'typescript', singleQuote: true, printWidth: 120 };
  return Promise.all(Object.entries(files).map(async ([path, text]) => [path, await format(PRELUDE + text, style)]));
}
