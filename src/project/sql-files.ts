// A file of SQL is read with its pipeline, so that its templates are checked and rendered like the step's others.
import { readFile } from 'node:fs/promises';
import { decodeText } from '../base/decode-text.js';
import { messageOf, type Path, type Problem } from '../base/errors.js';
import { isRecord } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import { isSqlPath } from '../steps/sql/kind.js';
import { findLocalFile } from './local-files.js';

async function readSql(directory: string, file: string): Promise<string> {
  if (file.includes('{{')) throw new Error('the path of a file of SQL cannot hold a template');
  const found = findLocalFile(directory, file);
  if (typeof found === 'string') throw new Error(found);
  if (found.size > LIMITS.argumentBytes)
    throw new Error(`${file} is over the limit of ${formatBytes(LIMITS.argumentBytes)}`);
  return decodeText(await readFile(found.path), file);
}

/** The step, with the text of the file that its `sql` names. */
export async function inlineSql(step: unknown, path: Path, directory: string, problems: Problem[]): Promise<unknown> {
  if (!isRecord(step)) return step;
  const sql = typeof step.sql === 'string' && isSqlPath(step.sql) ? { file: step.sql } : step.sql;
  if (!isRecord(sql) || typeof sql.file !== 'string' || sql.text !== undefined) return step;
  const { file, ...rest } = sql;
  const text = await readSql(directory, file).catch((error: unknown) => {
    problems.push({ path: [...path, 'sql'], message: messageOf(error) });
    // So that the step is not reported again, as having no statement.
    return 'SELECT 1';
  });
  return { ...step, sql: { ...rest, text } };
}
