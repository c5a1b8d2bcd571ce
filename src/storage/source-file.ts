import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../base/decode-text.js';
import { codeOf, InvalidInputError, messageOf } from '../base/errors.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import { readYaml, type Source } from '../format/read-yaml.js';

export async function readSourceText(file: string): Promise<string> {
  const refuse = (message: string): never => {
    throw new InvalidInputError([{ file, message }]);
  };
  const bytes = await buffer(createReadStream(file, { end: LIMITS.sourceBytes })).catch((error: unknown) =>
    refuse({ ENOENT: 'no such file', EISDIR: 'this is a folder, not a file' }[codeOf(error) ?? ''] ?? messageOf(error)),
  );
  if (bytes.length > LIMITS.sourceBytes) refuse(`the file is over the limit of ${formatBytes(LIMITS.sourceBytes)}`);
  return decodeText(bytes, file);
}

/** Reads a pipeline file or a worker's file. */
export async function readSource(file: string): Promise<Source> {
  const source = readYaml(await readSourceText(file), file);
  if (source.value === undefined) throw new InvalidInputError([{ file, message: 'the file is empty' }]);
  return source;
}
