import { statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { ifMissing } from '../../storage/files.js';

const NEWLINE = 0x0a;
const RETURN = 0x0d;
/** Far more than is ever shown, so that a secret is whole when it is masked. The rest of a longer line is dropped. */
const LONGEST_LINE_BYTES = 512 * 1024;

/** Turns chunks of bytes into whole lines, in bounded memory. Bytes that are not UTF-8 become U+FFFD. */
export class LineSplitter {
  private pending: Buffer[] = [];
  /** The size of the unfinished line. A reader that stops now resumes this far back. */
  pendingBytes = 0;

  /** @param dropping Whether the bytes so far end within an overlong line whose beginning was already given out. */
  constructor(
    public dropping = false,
    private readonly longestBytes = LONGEST_LINE_BYTES,
  ) {}

  push(chunk: Buffer): string[] {
    const start = this.dropping ? chunk.indexOf(NEWLINE) + 1 : 0;
    if (this.dropping && start === 0) return [];
    this.dropping = false;
    const end = Math.max(start, chunk.lastIndexOf(NEWLINE) + 1);
    const lines = end > start ? this.take(chunk.subarray(start, end - 1)) : [];
    if (end < chunk.length) {
      // A copy, because the caller may reuse its buffer.
      this.pending.push(Buffer.from(chunk.subarray(end)));
      this.pendingBytes += chunk.length - end;
    }
    if (this.pendingBytes > this.longestBytes) lines.push(...this.takeRedrawn());
    if (this.pendingBytes > this.longestBytes) {
      lines.push(...this.flush());
      this.dropping = true;
    }
    return lines;
  }

  flush(): string[] {
    return this.pendingBytes ? this.take(Buffer.alloc(0)) : [];
  }

  /** A progress bar draws one line for hours. It is broken at its last carriage return, so that what follows is kept. */
  private takeRedrawn(): string[] {
    const all = Buffer.concat(this.pending);
    const last = all.lastIndexOf(RETURN);
    if (last <= 0) return [];
    this.pending = [Buffer.from(all.subarray(last))];
    this.pendingBytes = all.length - last;
    return [all.subarray(0, last).toString('utf8')];
  }

  private take(rest: Buffer): string[] {
    const text = (this.pendingBytes ? Buffer.concat([...this.pending, rest]) : rest).toString('utf8');
    this.pending = [];
    this.pendingBytes = 0;
    const lines = text.split('\n');
    return text.includes('\r') ? lines.map((line) => (line.endsWith('\r') ? line.slice(0, -1) : line)) : lines;
  }
}

export type FilePosition = { inode: number; offset: number; dropping: boolean };

const CHUNK_BYTES = 64 * 1024;

/** The lines of a growing file, from `from` to its present end. A file that was rotated is read from its start. */
export async function* fileLines(
  path: string,
  from: FilePosition | undefined,
  ended: boolean,
): AsyncGenerator<{ lines: string[]; position: FilePosition }> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  const start = from?.inode === stats.ino && from.offset <= stats.size ? from : undefined;
  let offset = start?.offset ?? 0;
  const file = offset < stats.size && (await open(path).catch(ifMissing));
  if (!file) return;

  const splitter = new LineSplitter(start?.dropping);
  const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, stats.size - offset));
  try {
    while (offset < stats.size) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, offset);
      if (bytesRead === 0) return;
      offset += bytesRead;
      const lines = splitter.push(buffer.subarray(0, bytesRead));
      if (ended && offset >= stats.size) lines.push(...splitter.flush());
      const position = { inode: stats.ino, offset: offset - splitter.pendingBytes, dropping: splitter.dropping };
      yield { lines, position };
    }
  } finally {
    await file.close();
  }
}
