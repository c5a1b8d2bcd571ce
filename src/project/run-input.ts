import { mapValues } from '../base/json.js';
import type { Target } from '../config/worker-config.js';
import type { RunInput, Shipment, ShippedFile } from '../protocol/run.js';
import type { ArtifactStore } from '../storage/artifacts.js';
import type { LocalFile } from './local-files.js';
import { checkInputSize, type Review, type RunOptions } from './review.js';
import { ship } from './ship.js';

const family = (review: Review): Review[] => [review, ...Object.values(review.children).flatMap(family)];

export const targetsOf = (review: Review): Target[] =>
  family(review).flatMap(({ steps }) => Object.values(steps).flatMap(({ target }) => target ?? []));

/** Reads and ships the files of a run and of the pipelines that it runs. */
export async function packRun(
  review: Review,
  options: RunOptions,
  store: ArtifactStore | undefined,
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
  const { files, contents } = await ship(local, store);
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
