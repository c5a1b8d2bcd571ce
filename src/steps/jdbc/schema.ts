import type * as z from 'zod';
import type { SchemaParts } from '../kind.js';

export function schema({ z, field }: SchemaParts) {
  const positive = field.formed(/^0*[1-9]\d*$/, 'a whole number from 1');

  const datasetSchema = z
    .strictObject({
      path: field.formed(/^(\/|[A-Za-z][\w+.-]*:)/, 'an absolute path or a URI').describe('An absolute path or a URI.'),
      table: field.filledText.describe('A table in the metastore.'),
      format: field.filledText.describe('Default: parquet, or the format of a table that exists.'),
      options: z.record(z.string(), field.text).describe("The format's options, such as header for csv."),
    })
    .partial();

  return z
    .strictObject({
      // Not quoted in the error, for it may hold a password.
      url: field.text
        .refine((url) => /^jdbc:|\{\{/.test(url), 'must start with jdbc:')
        .describe("The database's address, such as jdbc:postgresql://HOST/NAME."),
      driver: field.filledText.describe("The driver's class. Default: the usual one for the URL."),
      user: field.textOrSecret.describe('The user in the database: text, or { secret: NAME }.'),
      password: z
        .strictObject(field.secretReference.shape, {
          error: ({ code }) => (code === 'invalid_type' ? 'must be { secret: NAME }' : undefined),
        })
        .describe("The user's password, as { secret: NAME }."),
      properties: z
        .record(z.string(), field.textOrSecret)
        .describe("The driver's properties, and Spark's JDBC options."),
      table: field.filledText.describe('The table in the database.'),
      query: field.filledText.describe('A query to read, in place of a table.'),
      to: datasetSchema
        .extend({
          partitionBy: z.array(field.filledText).describe('The columns that split the output into folders.').optional(),
        })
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
    .partial()
    .describe('A copy from or to a database. Beside it, "spark" gives the options of its job.');
}

export type Jdbc = z.output<ReturnType<typeof schema>>;
