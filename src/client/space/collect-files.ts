// Deletes the stored files that no namespace needs. storage/claims.ts says how namespaces learn of each other.
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { FILES_FOLDER, type StoredObject } from '../../storage/artifacts.js';
import { Claims, CLAIMS_FOLDER, DELETING_MS, parseClaim, type Claim } from '../../storage/claims.js';
import { AT_ONCE, type Collection } from './collection.js';
import type { NeededFiles } from './needed-files.js';

/** Temporal's list of workflows lags behind their starts by about a second. */
const LIST_LAG_MS = 2000;

const FILE = /^sha256\/([0-9a-f]{64})$/;

interface Entry {
  sha256: string;
  /** Claims can outlive their file, as when its upload failed. */
  file?: StoredObject;
  claims: Claim[];
}

async function takeStock(collection: Collection): Promise<Entry[]> {
  const entries = new Map<string, Entry>();
  const entryOf = (sha256: string): Entry => {
    const entry = entries.get(sha256) ?? { sha256, claims: [] };
    entries.set(sha256, entry);
    return entry;
  };
  for await (const object of collection.objects.list(FILES_FOLDER)) {
    const [, sha256] = FILE.exec(object.name) ?? [];
    if (sha256) entryOf(sha256).file = object;
    else await collection.removeIfUnfinished(object, (name) => FILE.test(name));
  }
  for await (const object of collection.objects.list(CLAIMS_FOLDER)) {
    const claim = parseClaim(object);
    if (claim && claim.kind !== 'deleting') entryOf(claim.sha256).claims.push(claim);
    // A `gc` that died left it.
    else if (claim && Date.now() - claim.modifiedAt > 60 * DELETING_MS) await collection.remove(claim);
  }
  return [...entries.values()];
}

function verdictOn(
  collection: Collection,
  needed: NeededFiles,
  { sha256, file, claims }: Entry,
): Parameters<Collection['keep']>[0] | 'garbage' {
  const others = claims.filter((claim) => claim.kind === 'used' && collection.meetsOther(claim.owner));
  if (needed.has(sha256)) return 'needed';
  if (others.length) return 'shared';
  if ([...claims, ...(file ? [file] : [])].some((object) => collection.isRecent(object))) return 'recent';
  const isAccountedFor = !file || collection.terms.takesUnclaimed || claims.some(({ kind }) => kind === 'uploaded');
  return isAccountedFor ? 'garbage' : 'unclaimed';
}

async function settle(collection: Collection, needed: NeededFiles, entry: Entry): Promise<void> {
  const { owner, forgotten, dryRun } = collection.terms;
  const { sha256, file } = entry;
  const claims = new Claims(collection.objects, sha256);
  const verdict = verdictOn(collection, needed, entry);
  if (verdict === 'garbage') {
    const isDeleted = dryRun || (await claims.deleteFile(entry.claims));
    if (file && isDeleted) collection.noteDeleted('file', file.name, file);
    else if (file) collection.keep('recent', file);
    return;
  }
  if (file) collection.keep(verdict, file);
  const uses = entry.claims.flatMap((claim) => (claim.kind === 'used' ? [claim] : []));
  // A schedule that version 0.1.0 applied has no claim, and another namespace's `gc` must know of it.
  if (verdict === 'needed' && !dryRun && !uses.some((claim) => claim.owner === owner)) await claims.ensure(owner);
  // Letting go is what allows the last namespace to delete a shared file. Of one that is needed, the latest claim stays.
  const latest = uses.reduce((most, claim) => (claim.owner === owner ? Math.max(most, claim.at) : most), 0);
  const isSpent = (claim: (typeof uses)[number]): boolean =>
    !collection.isRecent(claim) &&
    (claim.owner === owner ? verdict !== 'needed' || claim.at < latest : forgotten.has(claim.owner));
  for (const claim of uses.filter(isSpent)) await collection.remove(claim);
}

export async function collectFiles(needed: NeededFiles, collection: Collection): Promise<void> {
  // The store is read first, so that whatever it shows was claimed before Temporal is asked.
  const entries = await takeStock(collection);
  const hashes = entries.map(({ sha256 }) => sha256);
  await needed.search(hashes);
  const mayLose = (entry: Entry): boolean => ['garbage', 'shared'].includes(verdictOn(collection, needed, entry));
  if (!collection.terms.dryRun && entries.some(mayLose)) {
    // A rerun takes its files from an earlier run, and renews no claim. That run may have been forgotten meanwhile.
    await sleep(LIST_LAG_MS);
    await needed.search(hashes);
  }
  await Readable.from(entries).forEach((entry: Entry) => settle(collection, needed, entry), AT_ONCE);
}
