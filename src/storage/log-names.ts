// Where a store has a job's log: logs-v1/OWNER/RUN.CHECK/KEY.log.gz. The name alone tells `gc` whose the log is.
import { createHash } from 'node:crypto';

export const LOGS_FOLDER = 'logs-v1/';

/** A file's name can have 255 bytes, so a long id takes several folders. A letter can have four bytes. */
const PIECE = /[ -~]{61,240}|.{1,60}/gu;

const escaped = (character: string): string =>
  [...Buffer.from(character)].map((byte) => `%${byte.toString(16).padStart(2, '0')}`).join('');

/** The hash keeps apart ids that a file system takes for the same, as when they differ only in case. */
function folderOf(runId: string): string {
  const check = createHash('sha256').update(runId).digest('hex').slice(0, 8);
  const pieces = runId.replace(/[^\p{L}\p{N}_@=+,-]/gu, escaped).match(PIECE) ?? [];
  return `${pieces.join('/')}.${check}`;
}

export const logName = (owner: string, { runId, key }: { runId: string; key: string }): string =>
  `${LOGS_FOLDER}${owner}/${folderOf(runId)}/${key.replace(/[^\w-]/g, '_')}.log.gz`;

const LOG = /^logs-v1\/([\w.-]+)\/([^.]+)\.[0-9a-f]{8}\/([\w-]+)\.log\.gz$/;

/** Undefined for a name that `logName` did not make. */
export function parseLogName(name: string): { owner: string; runId: string } | undefined {
  const [, owner, pieces = '', key = ''] = LOG.exec(name) ?? [];
  if (!owner) return undefined;
  try {
    const runId = decodeURIComponent(pieces.replaceAll('/', ''));
    return logName(owner, { runId, key }) === name ? { owner, runId } : undefined;
  } catch {
    return undefined;
  }
}
