import { Readable } from 'node:stream';
import { abortable } from '../../../base/abortable.js';
import { formatBytes } from '../../../base/limits.js';
import type { Finding, JobFile, SubmitContext } from '../../contract/backend.js';
import type { CloudStorage } from '../../platforms/google/cloud-storage.js';
import type { DataprocTarget } from './options.js';
import { stagedObject } from './request/staged-files.js';
import { fromStorage } from './service/errors.js';

/** Steps that start together share an upload. Later ones look again, for a bucket's rules may delete old files. */
const TRUSTED_MS = 60_000;
const SHA256_OF_NOTHING = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

/** Puts jobs' files in a target's staging bucket. */
export class Staging {
  private readonly uploads = new Map<string, Promise<void>>();

  constructor(
    private readonly storage: CloudStorage,
    private readonly target: DataprocTarget,
  ) {}

  private upload(file: JobFile): Promise<void> {
    const object = stagedObject(file, this.target);
    const forget = (): boolean => this.uploads.delete(object.name);
    const send = async (): Promise<void> => {
      try {
        // A worker that may write but not read finds out by writing.
        if ((await this.storage.size(object).catch(() => undefined)) !== file.size)
          await this.storage.create(object, file.read());
        setTimeout(forget, TRUSTED_MS).unref();
      } catch (error) {
        forget();
        throw fromStorage(error);
      }
    };
    const upload = this.uploads.get(object.name) ?? send();
    this.uploads.set(object.name, upload);
    return upload;
  }

  async stage(files: readonly JobFile[], context: SubmitContext): Promise<void> {
    for (const file of files) {
      if (file.size > 2 ** 20) context.report(`copying ${file.path} (${formatBytes(file.size)}) to the staging bucket`);
      await abortable(this.upload(file), context.signal);
    }
  }

  async diagnose(signal: AbortSignal): Promise<Finding[]> {
    const { stagingBucket } = this.target.options;
    if (!stagingBucket) return [];
    const read = (): AsyncIterable<Uint8Array> => Readable.from([]);
    const object = stagedObject(
      { path: 'doctor', sha256: SHA256_OF_NOTHING, size: 0, executable: false, read },
      this.target,
    );
    await this.storage.create(object, read(), signal);
    await this.storage.size(object, signal);
    return [{ ok: true, message: `the staging bucket ${stagingBucket} can be written and read` }];
  }
}
