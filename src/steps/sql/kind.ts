import * as z from 'zod';
import type { Problem } from '../../base/errors.js';
import * as field from '../../base/fields.js';

const scalar = z.union([z.string(), z.number(), z.boolean(), z.null()], {
  error: field.expected('text, a number, true, false or null'),
});
const paramName = z.string().regex(/^[A-Za-z_]\w*$/, { error: field.expected('a name of letters, digits and "_"') });
const variableName = z.string().regex(/^[^\s:${}]+$/, {
  error: field.expected('a name without spaces or a prefix: "day" gives both ${day} and ${hivevar:day}'),
});
const variableValue = z
  .union([z.string(), z.number(), z.boolean()], { error: field.expected("text, a number, true or false; '' is empty") })
  .transform(String);

export const isSqlPath = (text: string): boolean => /^[^\n;]*\.[sh]ql$/i.test(text) && !/^\w+ .* \S+$/.test(text);

export const sqlSchema = z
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
  });

export type Sql = z.output<typeof sqlSchema>;

/** A pipeline's files have been read into `text` by now. */
export function checkSql({ text, file }: Sql): Problem[] {
  if (text !== undefined && file !== undefined) return [{ atKey: true, message: 'has "text" or "file", not both' }];
  if (file !== undefined) return [{ message: 'only a pipeline can name a file of SQL; give its text here' }];
  if (text === undefined) return [{ atKey: true, message: '"text" or "file" is missing' }];
  if (text.includes('\0')) return [{ message: 'text cannot hold a NUL character' }];
  return /[^\s;]/.test(text) ? [] : [{ message: 'has no statement' }];
}
