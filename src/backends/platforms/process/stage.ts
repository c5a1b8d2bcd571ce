import { createWriteStream, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { JobFile } from '../../contract/backend.js';

/** Writes a job's files below `folder`. */
export async function stage(
  files: readonly Pick<JobFile, 'path' | 'executable' | 'read'>[],
  folder: string,
  signal: AbortSignal,
): Promise<void> {
  for (const file of files) {
    const path = join(folder, file.path);
    mkdirSync(dirname(path), { recursive: true });
    await pipeline(file.read(), createWriteStream(path, { mode: file.executable ? 0o755 : 0o644 }), { signal });
  }
}
