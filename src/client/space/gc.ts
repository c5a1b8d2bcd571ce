import type { Client } from '@temporalio/client';
import { InvalidInputError, messageOf, UnreachableError } from '../../base/errors.js';
import { DURATION_PATTERN, durationMs } from '../../base/time.js';
import { isFolder } from '../../config/artifact-store.js';
import { isCollectable, type ArtifactStore, type ObjectStore } from '../../storage/artifacts.js';
import { ownerName, PRIVATE_OWNER } from '../../storage/stored-files.js';
import { explain, rethrow } from '../../temporal/errors.js';
import { namespaceIdOf } from '../../temporal/server.js';
import type { GcOptions, GcReport, StoreReport } from '../api.js';
import type { ClientContext } from '../start-run.js';
import { collectFiles } from './collect-files.js';
import { collectLogs } from './collect-logs.js';
import { Collection, type Terms } from './collection.js';
import { NeededFiles } from './needed-files.js';

async function open(store: ArtifactStore): Promise<Required<ObjectStore>> {
  const unreachable = (error: unknown): never => {
    throw new UnreachableError(`the artifact store ${store.location} cannot be read: ${messageOf(error)}`);
  };
  // A private store is made by its first file. Any other that is missing is misspelt, or not mounted.
  if (!store.isPrivate) await store.check().catch(unreachable);
  const objects = await store.objects().catch(unreachable);
  if (isCollectable(objects)) return objects;
  throw new InvalidInputError(`gc cannot free ${store.location}: its type of store has no "list" and "remove"`);
}

async function ownerOf(client: Client): Promise<string> {
  const { namespace } = client.options;
  const id = await namespaceIdOf(client).catch(rethrow);
  if (id) return ownerName(namespace, id);
  throw new InvalidInputError(
    `gc must tell what is of the namespace "${namespace}" by its id, and this client may not describe that namespace`,
  );
}

async function collect(client: Client, needed: NeededFiles, collection: Collection): Promise<void> {
  const noteAs = (what: string) => (error: unknown) =>
    collection.problems.push(`${what} were left: ${messageOf(explain(error))}`);
  await collectFiles(needed, collection).catch(noteAs('Files'));
  await collectLogs(client, collection).catch(noteAs('Logs'));
}

export async function gc(link: ClientContext, options: GcOptions = {}): Promise<GcReport> {
  const { dryRun = false, grace = '1d', unclaimed = false, forget = [] } = options;
  if (!DURATION_PATTERN.test(grace))
    throw new InvalidInputError(`the grace period must be a duration such as 12h or 7d, not "${grace}"`);
  const misspelt = forget.find((name) => !/^[\w-]+_([0-9a-f-]{36}|unknown)$/.test(name));
  if (misspelt !== undefined)
    throw new InvalidInputError(`name a namespace to forget as gc --dry-run lists it, NAME_ID, and not "${misspelt}"`);
  const { artifacts, localArtifacts } = await link.host.placement(link.configFor());
  const stores = [localArtifacts, artifacts?.isPrivate ? undefined : artifacts].flatMap((store) => store ?? []);
  if (!stores.length)
    throw new InvalidInputError(
      'gc needs the artifact store: set SPARKWRIGHT_ARTIFACTS, or pass --config with a worker\'s file that has "artifacts"',
    );
  // Someone who has forgotten to set the address would ask an empty server what a whole team's bucket is needed for.
  if (unclaimed && link.host.isEmbedded && artifacts && !isFolder(artifacts.location))
    throw new InvalidInputError(
      `the embedded server cannot know who needs the unclaimed files of ${artifacts.location}; ` +
        'set TEMPORAL_ADDRESS to the server whose runs use that store',
    );
  const opened = await Promise.all(stores.map(async (store) => ({ store, objects: await open(store) })));

  const client = await link.host.client();
  const owner = await ownerOf(client);
  if (forget.includes(owner)) throw new InvalidInputError(`${owner} is the namespace that gc is connected to`);
  const recentFrom = Date.now() - durationMs(grace);
  const shared: Terms = { owner, forgotten: new Set(forget), dryRun, takesUnclaimed: unclaimed, recentFrom };
  const needed = new NeededFiles(client);
  const reports: StoreReport[] = [];
  for (const { store, objects } of opened) {
    const terms = store.isPrivate ? { ...shared, owner: PRIVATE_OWNER, takesUnclaimed: true } : shared;
    const collection = new Collection(objects, terms);
    await collect(client, needed, collection);
    reports.push(collection.report(store.location));
  }
  return { dryRun, stores: reports };
}
