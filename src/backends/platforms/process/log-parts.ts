// A log that shell/supervise.sh writes in parts: STREAM, then STREAM.OFFSET, where OFFSET counts all earlier bytes.
import { createReadStream, existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ifMissing } from '../../../storage/files.js';
import type { LogStream } from '../../contract/backend.js';
import { LineSplitter, type FilePosition } from '../../kit/lines.js';

/** A part can be larger by one pass of the supervisor's copy, which is 8 MiB at most. */
export const LOG_PART_BYTES = 16 * 2 ** 20;

/** Where each part starts, in order. */
export function partsOf(folder: string, stream: LogStream): number[] {
  const names = existsSync(folder) ? readdirSync(folder) : [];
  const matches = names.map((name) => new RegExp(`^${stream}(?:\\.(\\d+))?$`).exec(name));
  return matches.flatMap((match) => (match ? [Number(match[1] ?? 0)] : [])).sort((a, b) => a - b);
}

/** Like `fileLines`, as if the parts were one file. A position in the first part holds here too. */
export async function* linesOfParts(
  folder: string,
  { stream, parts }: { stream: LogStream; parts: readonly number[] },
  from: FilePosition | undefined,
  ended: boolean,
): AsyncGenerator<{ lines: string[]; position: FilePosition }> {
  let offset = from?.offset ?? 0;
  let splitter = new LineSplitter(from?.dropping);
  const batch = (lines: string[]): { lines: string[]; position: FilePosition } => ({
    lines,
    position: { inode: 0, offset: offset - splitter.pendingBytes, dropping: splitter.dropping },
  });
  for (const start of parts) {
    const file = join(folder, start ? `${stream}.${start}` : stream);
    const size = statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    if (!size || start + size <= offset) continue;
    if (start > offset) {
      const dropped = start - offset + splitter.pendingBytes;
      // The part starts within a line, and half a line may hold half a secret.
      offset = start;
      splitter = new LineSplitter(true);
      yield batch([`sparkwright: ${dropped} bytes of ${stream} were deleted here, to keep the log within its limit`]);
    }
    try {
      const chunks = createReadStream(file, { start: offset - start, end: size - 1 }) as AsyncIterable<Buffer>;
      for await (const chunk of chunks) {
        offset += chunk.length;
        yield batch(splitter.push(chunk));
      }
    } catch (error) {
      ifMissing(error);
    }
  }
  if (ended && splitter.pendingBytes) yield batch(splitter.flush());
}
