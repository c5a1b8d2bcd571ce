// Whether a JSON Schema takes every file that an earlier one took. What cannot be shown to be as wide counts as narrower.
import { readdirSync, readFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { Ajv } from 'ajv';
import { mapValues } from '../../../src/base/json.js';

const TYPES = ['string', 'number', 'boolean', 'null', 'array', 'object'];
const REMARKS = ['$schema', 'title', 'description', 'default', 'examples', 'deprecated', 'definitions'];
const WALKED = [
  'type',
  'items',
  'properties',
  'patternProperties',
  'additionalProperties',
  'propertyNames',
  'required',
];
const ANYTHING = {};
const ajv = new Ajv({ strict: false });

const without = (object, keys) => Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key)));

export const readSchemas = (root) =>
  Object.fromEntries(
    readdirSync(`${root}/schema`).map((name) => [name, JSON.parse(readFileSync(`${root}/schema/${name}`, 'utf8'))]),
  );

/** The same schema without its prose, and with each part written once. */
export function compact({ definitions, ...schema }) {
  const names = new Map();
  const share = (part) => {
    if (typeof part !== 'object') return part;
    const lean = without(part, ['description']);
    for (const key of ['items', 'additionalProperties', 'propertyNames']) lean[key] &&= share(lean[key]);
    for (const key of ['anyOf', 'oneOf', 'allOf']) lean[key] &&= lean[key].map(share);
    lean.properties &&= mapValues(lean.properties, share);
    const text = JSON.stringify(lean);
    if (text.length < 45) return JSON.parse(text);
    if (!names.has(text)) names.set(text, `${names.size}`);
    return { $ref: `#/definitions/${names.get(text)}` };
  };
  const [top, own] = [share(schema), mapValues(definitions ?? {}, share)];
  const shared = [...names].map(([text, name]) => [name, JSON.parse(text)]);
  return { ...top, definitions: { ...Object.fromEntries(shared), ...own } };
}

function resolve(schema, root) {
  const { $ref, allOf, ...rest } = schema;
  if ($ref) return { ...resolve(root.definitions[$ref.split('/').at(-1)], root), ...rest };
  return allOf?.length === 1 ? { ...resolve(allOf[0], root), ...rest } : schema;
}

/** The schema as a list of choices, each with one `const` or one `type`. */
function choicesOf(schema, root) {
  if (schema === false) return [];
  const { anyOf, oneOf, enum: values, ...rest } = without(resolve(schema, root), REMARKS);
  if (anyOf ?? oneOf)
    return (anyOf ?? oneOf).flatMap((one) => choicesOf(one, root)).map((choice) => ({ ...choice, ...rest }));
  if (values || 'const' in rest) return (values ?? [rest.const]).map((value) => ({ const: value }));
  return [rest.type ?? TYPES].flat().map((type) => ({ ...rest, type }));
}

function isAsWide(keyword, before, after) {
  if (/^(min|exclusiveMin)/.test(keyword)) return after <= before;
  if (/^(max|exclusiveMax)/.test(keyword)) return after >= before;
  // To widen a pattern, add an alternative to it.
  if (keyword === 'pattern' && after.startsWith(`${before}|`)) return true;
  return isDeepStrictEqual(before, after);
}

export function schemaBreaks(released, current) {
  const known = new Map();

  function compareKeys(before, after) {
    const [others, othersNow] = [before, after].map(({ additionalProperties = ANYTHING }) => additionalProperties);
    const breaks = (after.required ?? [])
      .filter((key) => !before.required?.includes(key))
      .map((key) => `.${key} is now required`);
    for (const group of ['properties', 'patternProperties']) {
      for (const key of Object.keys({ ...before[group], ...after[group] })) {
        if (after[group]?.[key] === undefined) breaks.push(`.${key} is gone`);
        else breaks.push(...compare(before[group]?.[key] ?? others, after[group][key], `.${key}`));
      }
    }
    const names = [before, after].map(({ propertyNames }) => propertyNames ?? { type: 'string' });
    return [...breaks, ...compare(others, othersNow, '.*'), ...compare(...names, ' (its keys)')];
  }

  const compareChoice = (before, after) => [
    ...Object.entries(without(after, WALKED))
      .filter(([keyword, value]) => !isAsWide(keyword, before[keyword], value))
      .map(([keyword, value]) => ` now has ${keyword} ${JSON.stringify(value)}`),
    ...(before.type === 'array' ? compare(before.items ?? ANYTHING, after.items ?? ANYTHING, '[]') : []),
    ...(before.type === 'object' ? compareKeys(before, after) : []),
  ];

  function findRoom(choice, choices) {
    if ('const' in choice) {
      const takes = (one) =>
        'const' in one ? one.const === choice.const : !/array|object/.test(one.type) && ajv.validate(one, choice.const);
      return choices.some(takes) ? [] : [` no longer takes ${JSON.stringify(choice.const)}`];
    }
    const alike = choices.filter(
      ({ type }) => type === choice.type || (type === 'number' && choice.type === 'integer'),
    );
    const nearest = alike.map((one) => compareChoice(choice, one)).sort((a, b) => a.length - b.length)[0];
    return nearest ?? [` no longer takes any ${choice.type}`];
  }

  function compare(before, after, path) {
    if (before === false) return [];
    const pair = JSON.stringify([before, after]);
    if (!known.has(pair)) {
      // A schema that holds itself is as wide as its other parts are.
      known.set(pair, []);
      const choices = choicesOf(after, current);
      const breaks = choicesOf(before, released).flatMap((choice) => findRoom(choice, choices));
      const [usual, usualNow] = [resolve(before, released).default, resolve(after, current).default];
      if (usual !== undefined && !isDeepStrictEqual(usual, usualNow)) breaks.push(' has another default');
      known.set(pair, breaks);
    }
    return known.get(pair).map((text) => path + text);
  }

  return compare(released, current, '');
}
