import type * as z from 'zod';
import { InvalidInputError, type Problem } from '../../base/errors.js';
import { isRecord, mapValues, own } from '../../base/json.js';
import { none, noRemark, type Inlining, type ProgramKind, type SchemaParts } from '../kind.js';
import { overlayWith } from '../merge.js';
import type { Environment } from '../settings.js';

const isSqlPath = (text: string): boolean => /^[^\n;]*\.[sh]ql$/i.test(text) && !/^\w+ .* \S+$/.test(text);

function schema({ z, field }: SchemaParts) {
  const scalar = z.union([z.string(), z.number(), z.boolean(), z.null()], {
    error: field.expected('text, a number, true, false or null'),
  });
  const paramName = z.string().regex(/^[A-Za-z_]\w*$/, { error: field.expected('a name of letters, digits and "_"') });
  const variableName = z.string().regex(/^[^\s:${}]+$/, {
    error: field.expected('a name without spaces or a prefix: "day" gives both ${day} and ${hivevar:day}'),
  });
  const variableValue = z
    .union([z.string(), z.number(), z.boolean()], {
      error: field.expected("text, a number, true or false; '' is empty"),
    })
    .transform(String);

  return z
    .union(
      [
        z.string(),
        z
          .strictObject({
            text: z.string().describe('Statements, with ";" between them.'),
            file: field.filledText.describe('A file of statements, relative to the pipeline.'),
            params: z
              .record(paramName, z.union([scalar, z.array(scalar)], { error: field.expected('a value, or a list') }))
              .describe('Values for :NAME, which Spark binds.'),
            variables: z.record(variableName, variableValue).describe('Values for ${NAME}, as with spark-sql -d.'),
          })
          .partial(),
      ],
      { error: field.expected("statements, a .sql file's path, or { text, file, params, variables }") },
    )
    .transform((value): Exclude<typeof value, string> => {
      if (typeof value !== 'string') return value;
      return isSqlPath(value) ? { file: value } : { text: value };
    })
    .describe('Spark SQL statements. Beside it, "spark" gives the options of its job.');
}

export type Sql = z.output<ReturnType<typeof schema>>;

function checkSql({ text, file }: Sql): Problem[] {
  if (text !== undefined && file !== undefined) return [{ atKey: true, message: 'has "text" or "file", not both' }];
  if (file !== undefined) return [];
  if (text === undefined) return [{ atKey: true, message: '"text" or "file" is missing' }];
  if (text.includes('\0')) return [{ message: 'text cannot hold a NUL character' }];
  return /[^\s;]/.test(text) ? [] : [{ message: 'has no statement' }];
}

/**
 * Splits a variable's value into what its author wrote and what templates gave, in turns and starting with the author's.
 * The program checks only the second sort, so that no rendered value becomes SQL. Where several splits fit, any is safe.
 */
function partsOf(value: string, template = ''): string[] {
  if (!template.includes('{{')) return [value];
  const [first = '', ...written] = template.split(/\{\{.*?\}\}/s);
  const allRendered = ['', value];
  if (!written.length || !value.startsWith(first)) return allRendered;
  const parts = [first];
  let position = first.length;
  for (const [index, text] of written.entries()) {
    const start = index === written.length - 1 ? value.length - text.length : value.indexOf(text, position);
    if (start < position || !value.startsWith(text, start)) return allRendered;
    parts.push(value.slice(position, start), text);
    position = start + text.length;
  }
  return parts;
}

function sqlSettings({ variables, ...rest }: Sql, template: Sql, env: Environment): object {
  const namesOf = (type: string): string[] => Object.keys(env).filter((name) => typeof env[name] === type);
  const mayReadEnv = [rest.text, ...Object.values(variables ?? {})].some((text) => text?.includes('${env:'));
  return {
    ...rest,
    variables: variables && mapValues(variables, (value, name) => partsOf(value, own(template.variables, name))),
    // A Spark Connect server does not have the step's variables.
    ...(mayReadEnv && { env: namesOf('string'), secretEnv: namesOf('object') }),
  };
}

/** The file is read with its pipeline, so that its templates are checked and rendered like the step's others. */
const inlining: Inlining<Sql> = {
  async read(written, reader) {
    const named = typeof written === 'string' && isSqlPath(written) ? { file: written } : written;
    if (!isRecord(named) || typeof named.file !== 'string' || named.text !== undefined) return { value: written };
    const { file, ...rest } = named;
    if (file.includes('{{')) throw new InvalidInputError('the path of a file of SQL cannot hold a template');
    return { value: { ...rest, text: await reader.text(file) } };
  },
  whyUnread: ({ file }) =>
    file === undefined ? undefined : 'only a pipeline can name a file of SQL; give its text here',
};

function withDefaults(defaults: Sql | undefined, own: Sql | undefined): Sql {
  const { variables } = overlayWith('variables', defaults, own);
  return { ...overlayWith('params', defaults, own), ...(variables && { variables }) };
}

export const sql: ProgramKind<ReturnType<typeof schema>> = {
  schema,
  runsAs: 'program',
  unfit: undefined,
  withDefaults,
  literalFields: [],
  secrets: none,
  shippedFields: {},
  inlining,
  check: checkSql,
  checkRendered: none,
  remark: noRemark,
  program: (value, { template, env }) => ({
    application: 'sparkwright_sql.py',
    modules: ['sparkwright_statements.py', 'sparkwright_variables.py', 'sparkwright_rows.py'],
    settings: sqlSettings(value, template, env),
    usesTables: true,
  }),
};
