import { posix } from 'node:path';
import { isRelative } from '../../../../base/locations.js';
import type { Job, JobFile } from '../../../contract/backend.js';
import { parseLocation, type Location } from '../../../platforms/google/access.js';
import type { DataprocTarget } from '../options.js';

/** Hadoop reads other characters as parts of a URI or a pattern. */
export const UNSAFE_IN_NAME = /[^\w.+=@-]/g;

/** By its content, so that runs share it and none can change another's. The name stays, for Spark goes by it. */
export function stagedObject({ sha256, path }: JobFile, { options }: DataprocTarget): Location {
  const { bucket, name: prefix } = parseLocation(options.stagingBucket ?? '');
  return {
    bucket,
    name: posix.join(prefix || 'sparkwright', 'files', sha256, posix.basename(path).replace(UNSAFE_IN_NAME, '_')),
  };
}

/** Where Dataproc finds a file that a step names. */
export function uriOf(location: string, { files }: Job, target: DataprocTarget): string {
  if (!isRelative(location)) return location.replace(/^local:/, 'file:').replace(/^\//, 'file:///');
  const file = files.find(({ path }) => path === location) ?? files.find(({ path }) => location.startsWith(`${path}#`));
  if (!file) return location;
  const { bucket, name } = stagedObject(file, target);
  return `gs://${bucket}/${name}${location.slice(file.path.length)}`;
}
