import type { LogBatch, LogStream } from '../../../contract/backend.js';
import { sendRequest } from '../../../kit/http.js';
import { LineSplitter } from '../../../kit/lines.js';
import type { Driver } from './master.js';

export type DriverCursor = Partial<Record<LogStream, { offset: number; dropping: boolean }>>;

/** Longer than a line may be, so that a page holds one whole. */
const PAGE_BYTES = 1024 * 1024;
const HEADER = /^==== Bytes (\d+)-(\d+) of (\d+) of .* ====\n/;
const LAUNCH_COMMAND = /^Launch Command: [^]*?\n={40}\n\n/;

interface Page {
  content: string;
  end: number;
  isLast: boolean;
}

export async function readPage(
  { id, workerUi }: { id: string; workerUi: string },
  stream: LogStream,
  offset: number,
  signal: AbortSignal,
): Promise<Page> {
  const query = { driverId: id, logType: stream, offset: `${offset}`, byteLength: `${PAGE_BYTES}` };
  const reply = await sendRequest(`${workerUi}/log/`, { service: 'the Spark worker', query }, signal);
  const body = await reply.text();
  const [header, start, end, length] = HEADER.exec(body) ?? [];
  if (!header) throw new Error(`the Spark worker at ${workerUi} answered ${reply.status} for the log`);
  // For a log that is missing, all three are 0 and the text is a complaint.
  if (start === end) return { content: '', end: offset, isLast: true };
  return { content: body.slice(header.length), end: Number(end), isLast: end === length };
}

/** Where a page's unfinished last line begins. The worker has turned bytes that are no UTF-8 into longer ones. */
function startOfRest({ content, end }: Page, offset: number, restBytes: number): number {
  const split = content.length - Buffer.from(content).subarray(-restBytes).toString().length;
  const whole = content.slice(0, split);
  if (!whole.includes('\uFFFD')) return offset + Buffer.byteLength(whole);
  return end - Buffer.byteLength(content.slice(split).replaceAll('\uFFFD', '?'));
}

/** A driver's log, from the web UI of its worker. */
export async function* driverLog(
  driver: Driver | undefined,
  from: { cursor?: DriverCursor; ended: boolean },
  signal: AbortSignal,
): AsyncGenerator<LogBatch<DriverCursor>> {
  if (!driver?.workerUi) return;
  const { id, workerUi } = driver;
  let cursor = from.cursor ?? {};
  for (const stream of ['stderr', 'stdout'] as const) {
    for (let isLast = false; !isLast;) {
      const { offset, dropping } = cursor[stream] ?? { offset: 0, dropping: false };
      const page = await readPage({ id, workerUi }, stream, offset, signal);
      const splitter = new LineSplitter(dropping);
      const content = offset || stream === 'stdout' ? page.content : page.content.replace(LAUNCH_COMMAND, '');
      const lines = splitter.push(Buffer.from(content));
      ({ isLast } = page);
      if (isLast && from.ended) lines.push(...splitter.flush());
      const next = splitter.pendingBytes ? startOfRest(page, offset, splitter.pendingBytes) : page.end;
      cursor = { ...cursor, [stream]: { offset: next, dropping: splitter.dropping } };
      if (next !== offset) yield { stream, lines, cursor };
    }
  }
}
