import {
  CancellationScope,
  condition,
  continueAsNew,
  defineSignal,
  setCurrentDetails,
  setHandler,
} from '@temporalio/workflow';
import { DATE_SIGNAL, DateBook, type DateBookInput, type DateEntry } from '../../protocol/date-book.js';
import { REPLAY } from '../../protocol/replay.js';

/**
 * Keeps a year of a pipeline's dates by never closing, for Temporal forgets only closed workflows. Readers take the
 * book from its history and need no worker. All that this code does is keep that history short.
 */
export function sparkwrightDateBook({ packed }: DateBookInput): Promise<void> {
  const entries: DateEntry[] = [];
  setCurrentDetails(
    'Not a run: remembers which dates of one pipeline and year have run, after Temporal has forgotten those runs. ' +
      'It stays "Running" for good. `sparkwright grid` shows the dates.',
  );
  setHandler(defineSignal<[DateEntry]>(DATE_SIGNAL), (entry) => {
    entries.push(entry);
  });
  return CancellationScope.nonCancellable(async () => {
    await condition(() => entries.length >= REPLAY.perHistory.dateEntries);
    const book = new DateBook(packed);
    for (const entry of entries) book.add(entry);
    await continueAsNew<typeof sparkwrightDateBook>({ version: 1, packed: book.pack() });
  });
}
