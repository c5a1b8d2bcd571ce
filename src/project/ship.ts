import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { InvalidInputError, messageOf, UnreachableError } from '../base/errors.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { RunInput, ShippedFile } from '../protocol/run.js';
import type { ArtifactStore } from '../storage/artifacts.js';
import type { LocalFile } from './local-files.js';

export async function sha256Of(content: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of content) hash.update(chunk);
  return hash.digest('hex');
}

/** Reads a run's files: the smallest into its input, the rest into the artifact store. */
export async function ship(
  local: ReadonlyMap<string, LocalFile>,
  store: ArtifactStore | undefined,
): Promise<Pick<RunInput, 'files' | 'contents'>> {
  const files = new Map<string, ShippedFile>();
  const contents: Record<string, string> = {};
  let room = LIMITS.inlineBytes;
  for (const [name, { path, size, executable }] of [...local].sort(([, a], [, b]) => a.size - b.size)) {
    const content = size <= room ? await readFile(path) : undefined;
    const sha256 = await sha256Of(content ? [content] : createReadStream(path));
    const file = { sha256, size: content?.length ?? size, ...(executable && { executable }) };
    files.set(name, file);
    if (sha256 in contents) continue;
    if (content) {
      contents[sha256] = content.toString('base64');
      room -= content.length;
    } else if (!store) {
      throw new InvalidInputError(
        `${name} (${formatBytes(size)}) takes the run's files over the ${formatBytes(LIMITS.inlineBytes)} that go through ` +
          'Temporal; set SPARKWRIGHT_ARTIFACTS to a folder or a bucket that the workers have as their "artifacts"',
      );
    } else if (!(await store.has(file).catch(() => false))) {
      await store.put(file, path).catch((error: unknown) => {
        throw new UnreachableError(
          `${name} cannot be put in the artifact store ${store.location}: ${messageOf(error)}`,
        );
      });
    }
  }
  return { files: Object.fromEntries(files), contents };
}
