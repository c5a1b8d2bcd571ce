// Makes a run's input from a pipeline that has been reviewed, and ships its files.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { InvalidInputError, messageOf, UnreachableError } from '../base/errors.js';
import { mapValues } from '../base/json.js';
import { formatBytes, LIMITS } from '../base/limits.js';
import type { Target } from '../config/worker-config.js';
import type { RunInput, Shipment, ShippedFile } from '../protocol/run.js';
import { isWorkerSensor } from '../steps/table.js';
import type { ArtifactStore } from '../storage/artifacts.js';
import { storeFile, type Claimant } from '../storage/stored-files.js';
import type { LocalFile } from './local-files.js';
import { describeFolder, packFolder } from './local-folder.js';
import { checkInputSize, type Review } from './review.js';
import type { RunOptions } from './run-options.js';

export async function sha256Of(content: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of content) hash.update(chunk);
  return hash.digest('hex');
}

/** Where there is a local store, no more than this goes into a run's input, which Temporal keeps anew for each run. */
const INLINE_BYTES_BESIDE_LOCAL = 4096;

/** Reads a run's files: the smallest into its input, the rest into the artifact store. */
export async function ship(
  local: ReadonlyMap<string, LocalFile>,
  store: ArtifactStore | undefined,
  claimant?: Claimant,
): Promise<Pick<RunInput, 'files' | 'contents'>> {
  const files = new Map<string, ShippedFile>();
  const contents: Record<string, string> = {};
  const shipped = new Set<string>();
  let room = LIMITS.inlineBytes;
  for (const [name, { path, size, executable, folder }] of [...local].sort(([, a], [, b]) => a.size - b.size)) {
    const packed = folder && (await packFolder(path, folder));
    const content = size <= room ? (packed ?? (await readFile(path))) : undefined;
    const inMemory = content ?? packed;
    const file = {
      sha256: await sha256Of(inMemory ? [inMemory] : createReadStream(path)),
      size: content?.length ?? size,
      ...(executable && { executable }),
      ...(folder && { folder: describeFolder(folder) }),
    };
    const { sha256 } = file;
    files.set(name, file);
    if (shipped.has(sha256)) continue;
    shipped.add(sha256);
    if (content) room -= content.length;
    const isOver = LIMITS.inlineBytes - room > INLINE_BYTES_BESIDE_LOCAL;
    const destination = content ? isOver && store?.local : store;
    if (destination) {
      await storeFile(destination, file, inMemory ?? path, claimant).catch((error: unknown) => {
        if (error instanceof UnreachableError || error instanceof InvalidInputError) throw error;
        throw new UnreachableError(
          `${name} cannot be put in the artifact store ${destination.location}: ${messageOf(error)}`,
        );
      });
    } else if (content) {
      contents[sha256] = content.toString('base64');
    } else {
      throw new InvalidInputError(
        `${name} (${formatBytes(size)}) takes the run's files over the ${formatBytes(LIMITS.inlineBytes)} that go through ` +
          'Temporal; set SPARKWRIGHT_ARTIFACTS to a folder or a bucket that the workers have as their "artifacts"',
      );
    }
  }
  return { files: Object.fromEntries(files), contents };
}

const family = (review: Review): Review[] => [review, ...Object.values(review.children).flatMap(family)];

/** Those that need Spark, or whatever else runs their jobs. */
export const targetsOf = (review: Review): Target[] =>
  family(review).flatMap(({ steps }) =>
    Object.values(steps).flatMap(({ step, target, command }) =>
      command || isWorkerSensor(step) ? [] : (target ?? []),
    ),
  );

/** Reads and ships the files of a run and of the pipelines that it runs. */
export async function packRun(
  review: Review,
  options: RunOptions,
  store: ArtifactStore | undefined,
  claimant?: Claimant,
): Promise<RunInput> {
  const reviews = family(review);
  const places = new Map(reviews.map((owner, place) => [owner, place]));
  const labelOf = (owner: Review, name: string): string =>
    owner === review ? name : `${name} (${owner.pipeline.name}, ${places.get(owner) ?? 0})`;
  const local = new Map(
    reviews.flatMap((owner) =>
      [...owner.files].map(([name, file]): [string, LocalFile] => [labelOf(owner, name), file]),
    ),
  );
  const { files, contents } = await ship(local, store, claimant);
  const shipmentOf = (owner: Review): Shipment => ({
    pipeline: owner.pipeline,
    files: Object.fromEntries(
      [...owner.files.keys()].map((name) => [name, files[labelOf(owner, name)] as ShippedFile]),
    ),
    ...(Object.keys(owner.children).length > 0 && { children: mapValues(owner.children, shipmentOf) }),
  });
  const input: RunInput = {
    version: 1,
    ...shipmentOf(review),
    context: review.context,
    target: options.target,
    contents,
    ...(options.date !== undefined && { datedBy: 'hand' }),
  };
  checkInputSize(input);
  return input;
}
