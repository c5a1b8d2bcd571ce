import type { JobState } from '../contract/backend.js';

export interface Listing<Job, Item> {
  /** The deployment's live jobs by id, in as few calls as the service allows. It may lag behind. */
  list(): Promise<ReadonlyMap<string, Item>>;
  idOf(job: Job): string | undefined;
  /** A job that is not `listed` may be new, ended or gone, so this must then ask the service about it. */
  stateOf(job: Job, listed: Item | undefined): Promise<JobState>;
  /** Up to this many jobs are asked about one by one, with no list. Default: 2. */
  few?: number;
}

/** An `observe` that costs one list, and a call only for each job that the list lacks. */
export async function observeByListing<Job, Item>(
  jobs: readonly Job[],
  listing: Listing<Job, Item>,
): Promise<JobState[]> {
  const live = jobs.length > (listing.few ?? 2) ? await listing.list() : undefined;
  const states: JobState[] = [];
  for (const job of jobs) {
    const id = listing.idOf(job);
    states.push(await listing.stateOf(job, id === undefined ? undefined : live?.get(id)));
  }
  return states;
}
