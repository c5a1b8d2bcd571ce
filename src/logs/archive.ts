// A released job's log, masked. Version 1: each line starts with "out| " or "err| ", for its stream.
import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import type { LogBatch, LogStream } from '../backends/contract/backend.js';
import { fileLines, type FilePosition } from '../backends/kit/lines.js';
import { pruner, writeWhole } from '../storage/files.js';
import type { Mask } from './mask.js';

const PREFIXES: Record<LogStream, string> = { stdout: 'out| ', stderr: 'err| ' };

export class LogArchive {
  private readonly folder: string;
  private readonly prune: () => void;

  constructor(home: string, retentionMs: number) {
    this.folder = join(home, 'logs-v1');
    this.prune = pruner(this.folder, retentionMs);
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

  async write(key: string, batches: AsyncIterable<LogBatch>, mask: Mask): Promise<void> {
    const text = async function* (): AsyncGenerator<string> {
      for await (const { stream, lines } of batches)
        yield lines.map((line) => `${PREFIXES[stream]}${mask(line)}\n`).join('');
    };
    await writeWhole(this.path(key), text(), 0o600);
    this.prune();
  }

  async *read(
    key: string,
    from: FilePosition | undefined,
  ): AsyncGenerator<{ lines: { stream: LogStream; line: string }[]; position: FilePosition }> {
    for await (const { lines, position } of fileLines(this.path(key), from, true)) {
      const parsed = lines.map((line) => ({
        stream: line.startsWith(PREFIXES.stderr) ? ('stderr' as const) : ('stdout' as const),
        line: line.slice(PREFIXES.stdout.length),
      }));
      yield { lines: parsed, position };
    }
  }
}
