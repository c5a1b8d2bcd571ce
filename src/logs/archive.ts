// A released job's log, masked. Version 1: each line starts with "out| " or "err| ", for its stream.
import { createReadStream, existsSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import type { LogBatch, LogStream } from '../backends/contract/backend.js';
import { fileLines, type FilePosition } from '../backends/kit/lines.js';
import { pruner, writeWhole } from '../storage/files.js';
import type { Mask } from './mask.js';

const PREFIXES: Record<LogStream, string> = { stdout: 'out| ', stderr: 'err| ' };

/** A place in a log. With its size, it also holds for another worker's copy. Version 0.1.0 gave none. */
export type ArchivePosition = FilePosition & { size?: number };

/** A folder of such logs. */
export class LogArchive {
  readonly prune: () => void;

  constructor(
    private readonly folder: string,
    retentionMs: number,
  ) {
    this.prune = pruner(folder, retentionMs);
  }

  private path(key: string): string {
    return join(this.folder, `${basename(key)}.log`);
  }

  location(key: string): string {
    return `${this.path(key)} on ${hostname()}`;
  }

  has(key: string): boolean {
    return existsSync(this.path(key));
  }

  hasLines(key: string): boolean {
    return Boolean(statSync(this.path(key), { throwIfNoEntry: false })?.size);
  }

  async write(key: string, batches: AsyncIterable<LogBatch>, mask: Mask): Promise<void> {
    const text = async function* (): AsyncGenerator<string> {
      for await (const { stream, lines } of batches)
        yield lines.map((line) => `${PREFIXES[stream]}${mask(line)}\n`).join('');
    };
    await this.copyIn(key, text());
  }

  async copyIn(key: string, content: AsyncIterable<string | Uint8Array>): Promise<void> {
    await writeWhole(this.path(key), content, 0o600);
    this.prune();
  }

  async *copyOut(key: string): AsyncGenerator<Uint8Array> {
    yield* createReadStream(this.path(key));
  }

  /** The same place in this archive's copy. Undefined if it was taken in a copy that differs. */
  resume(key: string, from: ArchivePosition): FilePosition | undefined {
    const { ino, size } = statSync(this.path(key));
    return (from.size === undefined ? from.inode === ino : from.size === size) ? { ...from, inode: ino } : undefined;
  }

  async *read(
    key: string,
    from: FilePosition | undefined,
  ): AsyncGenerator<{ lines: { stream: LogStream; line: string }[]; position: ArchivePosition }> {
    const { size } = statSync(this.path(key));
    for await (const { lines, position } of fileLines(this.path(key), from, true)) {
      const parsed = lines.map((line) => ({
        stream: line.startsWith(PREFIXES.stderr) ? ('stderr' as const) : ('stdout' as const),
        line: line.slice(PREFIXES.stdout.length),
      }));
      yield { lines: parsed, position: { ...position, size } };
    }
  }
}
