import type { LogBatch } from '../../../contract/backend.js';
import { hasStatus, serverSaid } from '../../../kit/http-errors.js';
import { LineSplitter } from '../../../kit/lines.js';
import type { V1Pod } from '../objects.js';
import type { Api } from './api.js';
import { failedInitContainer } from './pod-state.js';

/** A read starts at the whole second `since`. Its first `skip` lines, none later than `latest`, were given before. */
export type PodCursor = { since: string; skip: number; latest: string };

const STAMP = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d) /;
const SECONDS_END = '2000-01-01T00:00:00'.length;
/** The runtime stamps stdout and stderr apart, so a log is not quite in order. */
const OVERLAP_MS = 1000;
const NOT_STARTED = /waiting to start|does not have a host assigned|is not available|is terminated/;
/** The kubelet says these with status 200. */
const LOG_DELETED = /^(unable to retrieve container logs|failed to (try resolving symlinks|open log file))/;

/** Tells a reply's new lines from those that an earlier read gave. */
class Progress {
  private readonly linesBySecond = new Map<number, number>();
  private readonly seconds = new Map<string, number>();
  private latest: string;
  private skipped = 0;

  constructor(private readonly start: PodCursor | undefined) {
    this.latest = start?.latest ?? '';
  }

  get cursor(): PodCursor {
    const since = Math.max(
      Math.max(...this.linesBySecond.keys()) - OVERLAP_MS,
      this.start ? Date.parse(this.start.since) : 0,
    );
    let skip = 0;
    for (const [second, lines] of this.linesBySecond) {
      if (second >= since) skip += lines;
      else this.linesBySecond.delete(second);
    }
    this.seconds.clear();
    return { since: new Date(since).toISOString().replace('.000', ''), skip, latest: this.latest };
  }

  take(stamped: string): string[] {
    const [stamp, fraction = '.', zone = ''] = STAMP.exec(stamped) ?? [];
    // The end of a long line that began before `since` comes without a stamp.
    if (stamp === undefined) return [];
    const local = stamp.slice(0, SECONDS_END) + zone;
    const second = this.seconds.get(local) ?? Date.parse(local);
    this.seconds.set(local, second);
    this.linesBySecond.set(second, (this.linesBySecond.get(second) ?? 0) + 1);
    const time = `${second}${fraction.padEnd(10, '0')}`;
    // After a rotation, fewer of the old lines come than were given.
    if (this.start && this.skipped < this.start.skip && time <= this.start.latest) {
      this.skipped++;
      return [];
    }
    if (time > this.latest) this.latest = time;
    return [stamped.slice(stamp.length)];
  }
}

/** A job that an init container kept from starting has that one's log. */
export const logContainerOf = (pod: V1Pod | undefined, container: string): string =>
  (pod && failedInitContainer(pod)?.name) ?? container;

/** The last line that says something, if the log can be read. */
export async function lastLogLine(
  api: Api,
  podPath: string,
  container: string,
  signal: AbortSignal,
): Promise<string | undefined> {
  let last: string | undefined;
  try {
    for await (const { lines } of podLogs(api, podPath, container, { ended: true, tailLines: '50' }, signal))
      last = lines.findLast((line) => /^\S/.test(line)) ?? last;
  } catch {
    signal.throwIfAborted();
  }
  return last;
}

/** A container's log, in which Kubernetes has merged stdout and stderr. */
export async function* podLogs(
  api: Api,
  podPath: string,
  container: string,
  from: { cursor?: PodCursor; ended: boolean; tailLines?: string },
  signal: AbortSignal,
): AsyncGenerator<LogBatch<PodCursor>> {
  const start = from.cursor;
  const query = { container, timestamps: 'true', sinceTime: start?.since, tailLines: from.tailLines };
  const reply = await api.open({ path: `${podPath}/log`, query }, signal).catch((error: unknown) => {
    if (hasStatus(error, 404) || (hasStatus(error, 400) && serverSaid(error, NOT_STARTED))) return undefined;
    throw error;
  });
  if (!reply) return;
  const progress = new Progress(start);
  const splitter = new LineSplitter();
  const batchOf = (stamped: string[]): LogBatch<PodCursor>[] => {
    const lines = stamped.flatMap((line) => progress.take(line));
    return lines.length ? [{ stream: 'stdout', lines, cursor: progress.cursor }] : [];
  };
  for await (const chunk of reply.chunks()) yield* batchOf(splitter.push(chunk));
  const [unfinished] = splitter.flush();
  if (unfinished === undefined || LOG_DELETED.test(unfinished)) return;
  if (!STAMP.test(unfinished) && !start) throw new Error(`the node cannot read the log: ${unfinished.slice(0, 300)}`);
  if (from.ended) yield* batchOf([unfinished]);
}
