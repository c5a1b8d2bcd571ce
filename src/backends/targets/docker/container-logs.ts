import type { LogBatch, LogStream } from '../../contract/backend.js';
import { hasStatus } from '../../kit/http-errors.js';
import { LineSplitter } from '../../kit/lines.js';
import type { Engine } from './engine.js';

/** How far a stream was read: through the `count`th frame that bears `time`. Times have one width, so they sort. */
type Mark = { time: string; count: number; dropping: boolean };
export type ContainerCursor = Partial<Record<LogStream, Mark>> & { since?: number };

const HEADER_BYTES = 8;
const STREAMS: Record<number, LogStream | undefined> = { 1: 'stdout', 2: 'stderr' };
/** The engine stamps the two streams apart, so its log is not quite in order. */
const OVERLAP_SECONDS = 2;
/** To find `since`, the engine reads a log from its start, and is silent meanwhile. */
const SILENCE_MS = 120_000;

/** One stream's frames, less those that an earlier read gave out. */
class StreamReader {
  readonly splitter: LineSplitter;
  private time: string | undefined;
  private count = 0;
  private isPastMark = false;

  constructor(public mark: Mark | undefined) {
    this.splitter = new LineSplitter(mark?.dropping);
  }

  /** When the line that is still unfinished began. */
  get unfinishedSince(): string | undefined {
    return this.splitter.pendingBytes ? this.time : undefined;
  }

  read(time: string, content: Buffer): string[] {
    this.count = time === this.time ? this.count + 1 : 1;
    this.time = time;
    const { mark } = this;
    this.isPastMark ||= !mark || time > mark.time || (time === mark.time && this.count > mark.count);
    return this.isPastMark ? this.marked(this.splitter.push(content)) : [];
  }

  flush(): string[] {
    return this.splitter.pendingBytes ? this.marked(this.splitter.flush()) : [];
  }

  private marked(lines: string[]): string[] {
    if (this.time !== undefined && !this.splitter.pendingBytes)
      this.mark = { time: this.time, count: this.count, dropping: this.splitter.dropping };
    return lines;
  }
}

/** A container with a terminal has one stream, which the engine sends line by line and without frames. */
async function* framed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const splitter = new LineSplitter();
  const frameOf = (text: string): Buffer => {
    const frame = Buffer.concat([Buffer.alloc(HEADER_BYTES), Buffer.from(text)]);
    frame.writeUInt8(1);
    frame.writeUInt32BE(frame.length - HEADER_BYTES, 4);
    return frame;
  };
  for await (const chunk of chunks) yield Buffer.concat(splitter.push(chunk).map((line) => frameOf(`${line}\n`)));
  yield Buffer.concat(splitter.flush().map(frameOf));
}

export async function* containerLogs(
  engine: Engine,
  name: string,
  from: { cursor?: ContainerCursor; ended: boolean; isTerminal?: boolean },
  signal: AbortSignal,
): AsyncGenerator<LogBatch<ContainerCursor>> {
  const start = from.cursor ?? {};
  const readers = { stdout: new StreamReader(start.stdout), stderr: new StreamReader(start.stderr) };
  let latest = '';
  const batch = (stream: LogStream, lines: string[]): LogBatch<ContainerCursor> => {
    const { stdout, stderr } = readers;
    const times = [latest, stdout.unfinishedSince ?? latest, stderr.unfinishedSince ?? latest];
    const since = Math.floor(Math.min(...times.map((time) => Date.parse(time))) / 1000) - OVERLAP_SECONDS;
    const cursor = { since, ...(stdout.mark && { stdout: stdout.mark }), ...(stderr.mark && { stderr: stderr.mark }) };
    return { stream, lines, cursor };
  };

  const query = { stdout: true, stderr: true, timestamps: true, since: start.since ?? 0 };
  const request = { path: `/containers/${encodeURIComponent(name)}/logs`, query, timeoutMs: SILENCE_MS };
  let unread: Buffer = Buffer.alloc(0);
  try {
    const reply = engine.stream(request, signal);
    for await (const chunk of from.isTerminal ? framed(reply) : reply) {
      unread = unread.length ? Buffer.concat([unread, chunk]) : chunk;
      let run: { stream: LogStream; lines: string[] } | undefined;
      while (unread.length >= HEADER_BYTES && unread.length >= HEADER_BYTES + unread.readUInt32BE(4)) {
        const stream = STREAMS[unread.readUInt8(0)];
        const frame = unread.subarray(HEADER_BYTES, HEADER_BYTES + unread.readUInt32BE(4));
        unread = unread.subarray(HEADER_BYTES + frame.length);
        if (run && run.stream !== stream) yield batch(run.stream, run.lines);
        if (!stream) throw new Error(`Docker cannot read the log: ${frame.toString().trim()}`);
        if (run?.stream !== stream) run = { stream, lines: [] };
        const space = frame.indexOf(' ');
        latest = frame.toString('latin1', 0, space);
        run.lines.push(...readers[stream].read(latest, frame.subarray(space + 1)));
      }
      if (run) yield batch(run.stream, run.lines);
    }
  } catch (error) {
    // Deleted, or being deleted.
    if (hasStatus(error, 404, 409)) return;
    throw error;
  }
  if (unread.length) throw new Error('the log stream broke off');
  if (from.ended && latest)
    for (const stream of ['stderr', 'stdout'] as const) yield batch(stream, readers[stream].flush());
}
