import { statfsSync } from 'node:fs';
import { codeOf } from '../../../base/errors.js';

/** A file system refuses a large write before its last block is gone. */
const SLACK_BYTES = 4 * 2 ** 20;

export function isFull(folder: string): boolean {
  const { bsize, blocks, bavail, bfree, files, ffree } = statfsSync(folder);
  const free = process.getuid?.() === 0 ? bfree : bavail;
  return free < Math.min(SLACK_BYTES / bsize, blocks / 16) || (files > 0 && ffree === 0);
}

export const fullDisk = (folder: string): string => `the disk of the state folder ${folder} is full`;

/** Names the disk in an error that is for lack of room. */
export function explainFullDisk(error: unknown, folder: string): unknown {
  const isForRoom = ['ENOSPC', 'EDQUOT'].includes(codeOf(error) ?? '');
  return isForRoom ? new Error(fullDisk(folder), { cause: error }) : error;
}
