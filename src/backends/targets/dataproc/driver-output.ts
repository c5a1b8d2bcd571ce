// A driver's output is a series of objects: URI.000000000, URI.000000001 and so on. A part grows until the next one
// exists, and an empty part ends the series.
import type { JsonObject } from '../../../base/json.js';
import type { LogBatch } from '../../contract/backend.js';
import { LineSplitter } from '../../kit/lines.js';
import { parseLocation, type Location } from '../../platforms/google/access.js';
import type { CloudStorage } from '../../platforms/google/cloud-storage.js';

/** Where the first line that has not been given begins. */
type Cursor = { uri: string; part: number; offset: number; dropping: boolean };

/** `mayLag`: the job has only just ended, so an output without its end is still being written. */
export async function* driverOutput(
  storage: CloudStorage,
  uri: string,
  from: { cursor?: JsonObject; ended: boolean; mayLag: boolean },
  signal: AbortSignal,
): AsyncGenerator<LogBatch> {
  const { bucket, name } = parseLocation(uri);
  const objectOf = (index: number): Location => ({ bucket, name: `${name}.${String(index).padStart(9, '0')}` });
  let cursor = from.cursor?.uri === uri ? (from.cursor as Cursor) : { uri, part: 0, offset: 0, dropping: false };
  let { part, offset } = cursor;
  const splitter = new LineSplitter(cursor.dropping);
  for (;;) {
    // First, or the part could grow between the read and this look.
    const nextSize = await storage.size(objectOf(part + 1), signal);
    for await (const chunk of storage.read(objectOf(part), offset, signal)) {
      offset += chunk.length;
      const lines = splitter.push(chunk);
      if (splitter.pendingBytes <= offset)
        cursor = { uri, part, offset: offset - splitter.pendingBytes, dropping: splitter.dropping };
      if (lines.length) yield { stream: 'stdout', lines, cursor };
    }
    if (nextSize) {
      [part, offset] = [part + 1, 0];
      continue;
    }
    const isClosed = async (): Promise<boolean> =>
      nextSize === 0 || (!offset && (await storage.size(objectOf(part), signal)) === 0);
    if (from.ended && from.mayLag && !(await isClosed())) throw new Error('Dataproc is still writing it');
    const lines = from.ended ? splitter.flush() : [];
    if (lines.length) yield { stream: 'stdout', lines, cursor: { uri, part, offset, dropping: false } };
    return;
  }
}
