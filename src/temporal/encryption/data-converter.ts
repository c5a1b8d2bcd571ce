import { fileURLToPath } from 'node:url';
import type { DataConverter } from '@temporalio/common';
import { EncryptionCodec, keysFromEnv } from './codec.js';

/** Undefined where no key is set. */
export function encryptingConverter(): DataConverter | undefined {
  const keys = keysFromEnv();
  if (!keys.length) return undefined;
  const failureConverterPath = fileURLToPath(new URL('./failure-converter.js', import.meta.url));
  return { payloadCodecs: [new EncryptionCodec(keys)], failureConverterPath };
}

/** Without a key it encrypts nothing, and says which variable an encrypted run needs. */
export const clientConverter = (): DataConverter => ({ payloadCodecs: [new EncryptionCodec(keysFromEnv())] });
