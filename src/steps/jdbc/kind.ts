import * as z from 'zod';
import type { Problem } from '../../base/errors.js';
import * as field from '../../base/fields.js';
import { ONLY_FOR_READS, ONLY_FOR_WRITES } from '../table.js';
import { passwordRemedy } from './url.js';

const positive = field.formed(/^0*[1-9]\d*$/, 'a whole number from 1');

const datasetSchema = z
  .strictObject({
    path: field.formed(/^(\/|[A-Za-z][\w+.-]*:)/, 'an absolute path or a URI'),
    table: field.filledText.describe('A table in the metastore.'),
    format: field.filledText.describe('Default: parquet, or the format of a table that exists.'),
    options: z.record(z.string(), field.text).describe("The format's options, such as header for csv."),
  })
  .partial();

export const jdbcSchema = z
  .strictObject({
    // Not quoted in the error, for it may hold a password.
    url: field.text.refine((url) => /^jdbc:|\{\{/.test(url), 'must start with jdbc:'),
    driver: field.filledText.describe("The driver's class. Default: the usual one for the URL."),
    user: field.textOrSecret,
    password: z.strictObject(field.secretReference.shape, {
      error: ({ code }) => (code === 'invalid_type' ? 'must be { secret: NAME }' : undefined),
    }),
    properties: z.record(z.string(), field.textOrSecret).describe("The driver's properties, and Spark's JDBC options."),
    table: field.filledText.describe('The table in the database.'),
    query: field.filledText.describe('A query to read, in place of a table.'),
    to: datasetSchema
      .extend({ partitionBy: z.array(field.filledText).optional() })
      .describe("Where the database's rows go."),
    from: datasetSchema.describe("Where the rows for the database's table come from."),
    mode: field
      .formed(/^(error|append|overwrite|ignore)$/, 'error, append, overwrite or ignore')
      .describe('What to do if the destination exists. Default: error.'),
    partitionColumn: field.filledText.describe('A number, date or time stamp that splits the read.'),
    lowerBound: field.filledText.describe("Default: the column's least value."),
    upperBound: field.filledText.describe("Default: the column's greatest value."),
    numPartitions: positive.describe('The number of reads, or the most connections that write.'),
    fetchSize: positive.describe('Rows for each round trip of a read. Default: 10000.'),
    batchSize: positive.describe('Rows for each round trip of a write. Default: 1000.'),
    truncate: field.flag.describe('With mode overwrite, empties the table and does not drop it.'),
    columnTypes: field.filledText.describe('Such as "name VARCHAR(64), amount DECIMAL(12, 2)".'),
  })
  .partial();

export type Jdbc = z.output<typeof jdbcSchema>;

export const JDBC_PROGRAM = 'sparkwright_jdbc.py';
/** Spark's names for what a step has keys for. */
const OWN_KEYS: Record<string, keyof Jdbc | undefined> = {
  ...Object.fromEntries(Object.keys(jdbcSchema.shape).map((key) => [key.toLowerCase(), key as keyof Jdbc])),
  ...{ dbtable: 'table', customschema: 'columnTypes', createtablecolumntypes: 'columnTypes' },
};

const atKey = (message: string, ...path: string[]): Problem => ({ path, atKey: true, message });

function checkPartitions({ partitionColumn, lowerBound, upperBound, numPartitions }: Jdbc): Problem[] {
  const given = Object.entries({ numPartitions, lowerBound, upperBound }).filter(([, value]) => value !== undefined);
  if (partitionColumn === undefined) return given.map(([key]) => atKey('needs "partitionColumn"', key));
  return [
    ...(numPartitions === undefined ? [atKey('needs "numPartitions"', 'partitionColumn')] : []),
    ...((lowerBound === undefined) === (upperBound === undefined)
      ? []
      : [atKey('"lowerBound" and "upperBound" go together; leave out both to have them found')]),
    ...(Number(lowerBound) > Number(upperBound) ? [atKey('is above "upperBound"', 'lowerBound')] : []),
  ];
}

function checkConnection({ url, properties = {} }: Jdbc): Problem[] {
  const problems = Object.keys(properties).flatMap((name) => {
    const key = Object.hasOwn(OWN_KEYS, name.toLowerCase()) && OWN_KEYS[name.toLowerCase()];
    return key ? [atKey(`is written "${key}", beside "properties"`, 'properties', name)] : [];
  });
  if (url === undefined) return [atKey('"url" is missing'), ...problems];
  const remedy = passwordRemedy(url);
  return remedy ? [atKey(`holds a password; give that as "${remedy}"`, 'url'), ...problems] : problems;
}

export function checkJdbc(jdbc: Jdbc): Problem[] {
  const { table, query, to, from, mode = 'error', truncate } = jdbc;
  const problems = checkConnection(jdbc);
  const dataset = to ?? from;
  if (!dataset || (to && from)) return [...problems, atKey('needs "to", to read the database, or "from", to write it')];
  const side = to ? 'to' : 'from';
  if ((dataset.path === undefined) === (dataset.table === undefined))
    problems.push(atKey('needs "path" or "table", and not both', side));
  else if (from?.table !== undefined && from.format !== undefined)
    problems.push(atKey('a table in the metastore has its own format', 'from', 'format'));
  for (const key of (to ? ONLY_FOR_WRITES : ONLY_FOR_READS).filter((candidate) => jdbc[candidate] !== undefined))
    problems.push(atKey(`is for a step that ${to ? 'writes' : 'reads'} the database, and this one has "${side}"`, key));
  if (from) {
    if (table === undefined) problems.push(atKey('"table" is missing'));
    if (truncate && mode !== 'overwrite' && !mode.includes('{{'))
      problems.push(atKey('needs "mode: overwrite"', 'truncate'));
    return problems;
  }
  if ((table === undefined) === (query === undefined)) problems.push(atKey('needs "table" or "query", and not both'));
  return [...problems, ...checkPartitions(jdbc)];
}
