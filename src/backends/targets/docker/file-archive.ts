import { posix } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import tar from 'tar-stream';
import type { JobFile } from '../../contract/backend.js';

/** The job's files below `folder`, as a tar stream to unpack at the root. */
export function fileArchive(folder: string, files: readonly JobFile[]): Readable {
  const pack = tar.pack();
  const fill = async (): Promise<void> => {
    const folders = new Set([folder]);
    for (const { path } of files) {
      for (let parent = posix.dirname(path); parent !== '.'; parent = posix.dirname(parent)) {
        folders.add(posix.join(folder, parent));
      }
    }
    // The image's user is not known here, and Spark writes to its working directory.
    for (const name of [...folders].sort()) pack.entry({ name: name.slice(1), type: 'directory', mode: 0o777 });
    for (const file of files) {
      const name = posix.join(folder, file.path).slice(1);
      const entry = pack.entry({ name, size: file.size, mode: file.executable ? 0o755 : 0o644 });
      await pipeline(file.read(), entry as unknown as NodeJS.WritableStream);
    }
    pack.finalize();
  };
  fill().catch((error: unknown) => {
    pack.destroy(error as Error);
  });
  return Readable.from(pack, { objectMode: false });
}
