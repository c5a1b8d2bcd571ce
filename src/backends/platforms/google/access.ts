/** How to reach Google, or an emulator of it. */
export interface GoogleAccess {
  project?: string;
  /** An absolute path. */
  keyFile?: string;
  impersonate?: string;
  storageEndpoint?: string;
  /** No credentials are sent, and none are looked for. */
  insecure?: boolean;
}

export interface Location {
  bucket: string;
  /** An object's name, or the start of several. */
  name: string;
}

/** Takes gs://BUCKET/NAME, or the same without its scheme. */
export function parseLocation(uri: string): Location {
  const [bucket = '', ...parts] = uri.replace(/^gs:\/\//, '').split('/');
  return { bucket, name: parts.join('/').replace(/\/$/, '') };
}

export const BUCKET_PATTERN = /^(gs:\/\/)?[a-z0-9][a-z0-9._-]*(\/[\w./-]*)?$/;
