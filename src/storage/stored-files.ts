// Which of a run's files are in the artifact store, and how one gets there.
import { messageOf } from '../base/errors.js';
import { own } from '../base/json.js';
import type { RunInput, Shipment, ShippedFile } from '../protocol/run.js';
import { isCollectable, nameOf, type ArtifactStore } from './artifacts.js';
import { Claims } from './claims.js';

/** Stands for the namespace in a private store, which has only one. */
export const PRIVATE_OWNER = 'embedded';

/** A namespace as a store's objects name it. The id tells apart those of one name on different servers. */
export const ownerName = (namespace: string, id: string): string =>
  `${namespace.slice(0, 60)}_${id || 'unknown'}`.replace(/[^\w-]/g, '-');

const filesIn = ({ files, children = {} }: Shipment): ShippedFile[] => [
  ...Object.values(files),
  ...Object.values(children).flatMap(filesIn),
];

/** The files of a run, and of the pipelines that it runs, whose content is not in its input. */
export const storedFilesOf = (input: RunInput): ShippedFile[] =>
  filesIn(input).filter(({ sha256 }) => own(input.contents, sha256) === undefined);

export interface Claimant {
  owner(): Promise<string>;
  warn(message: string): void;
}

/** Puts a file in the store, unless it is there, and keeps `gc` from it until its run or schedule is in Temporal. */
export async function storeFile(
  store: ArtifactStore,
  file: ShippedFile,
  from: string | Buffer,
  claimant: Claimant | undefined,
): Promise<void> {
  const objects = await store.objects();
  const claims = claimant && isCollectable(objects) ? new Claims(objects, file.sha256) : undefined;
  const owner = claims && (store.isPrivate ? PRIVATE_OWNER : await claimant?.owner());
  // Who may only read the store, or only add to it, can still start a run.
  let failure: unknown;
  const note = (error: unknown): void => {
    failure = error;
  };
  if (owner) await claims.renew(owner).catch(note);
  if ((await objects.size(nameOf(file)).catch(() => undefined)) !== file.size) {
    if (!failure && !store.isPrivate) await claims?.noteUpload().catch(note);
    await store.put(file, from);
  }
  if (failure)
    claimant?.warn(
      `The use of a file could not be recorded in ${store.location}, so \`gc\` may delete it before the run has begun: ${messageOf(failure)}`,
    );
}
