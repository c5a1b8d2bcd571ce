import type { RunInput } from '../../protocol/run.js';
import { isCollectable } from '../../storage/artifacts.js';
import { Claims } from '../../storage/claims.js';
import { storedFilesOf } from '../../storage/stored-files.js';
import type { Services } from '../runtime/services.js';
import type { Session } from '../runtime/session.js';

/** A client of version 0.1.0 leaves no claim on its files, so another namespace's `gc` would not know of this run. */
export async function claimFiles(services: Services, session: Session, input: RunInput): Promise<void> {
  const store = services.config.artifacts;
  const files = storedFilesOf(input);
  if (!store || store.isPrivate || !files.length) return;
  try {
    const objects = await store.objects();
    if (!isCollectable(objects)) return;
    const owner = await services.owner(session.client);
    for (const file of files) if (!(await store.local?.has(file))) await new Claims(objects, file.sha256).ensure(owner);
  } catch (error) {
    session.context.log.warn("Could not record in the artifact store that it has this run's files", { error });
  }
}
