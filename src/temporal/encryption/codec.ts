import { createCipheriv, createDecipheriv, createHash, randomBytes } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import type { DataConverter, Payload, PayloadCodec } from '@temporalio/common';
import proto from '@temporalio/proto';
import { InvalidInputError } from '../../base/errors.js';

export const KEY_VARIABLE = 'SPARKWRIGHT_ENCRYPTION_KEY';

/** The data is the nonce, then the whole plain payload as encrypted, then the tag. */
const ENCODING = 'binary/sparkwright-aes-256-gcm-v1';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const { Payload: PayloadMessage } = proto.temporal.api.common.v1;

const textOf = (bytes: Uint8Array | undefined): string => Buffer.from(bytes ?? []).toString();
const idOf = (key: Buffer): string => createHash('sha256').update('key id').update(key).digest('hex').slice(0, 12);

export function keysFromEnv(): Buffer[] {
  const texts =
    process.env[KEY_VARIABLE]?.split(',')
      .map((text) => text.trim())
      .filter(Boolean) ?? [];
  if (texts.every((text) => /^[\w+/-]{43}=?$/.test(text))) return texts.map((text) => Buffer.from(text, 'base64'));
  throw new InvalidInputError(
    `each key in ${KEY_VARIABLE} must be 32 bytes in base64; make one with: openssl rand -base64 32`,
  );
}

export const currentKeyId = (): string | undefined => keysFromEnv().map(idOf)[0];

/** A registered symbol, so that the codec of another copy of this package is recognised too. */
const KEY_ID = Symbol.for('sparkwright.encryptionKeyId');

/** The key that a codec encrypts with, if it is one of ours. */
export const keyIdOf = (codec: PayloadCodec): unknown => Reflect.get(codec, KEY_ID);

/** Encrypts with the first key, if there is one, and decrypts with any. What was stored in the clear stays readable. */
export class EncryptionCodec implements PayloadCodec {
  private readonly keys: Map<string, Buffer>;

  constructor(keys: readonly Buffer[]) {
    this.keys = new Map(keys.map((key) => [idOf(key), key]));
    Reflect.set(this, KEY_ID, keys.map(idOf)[0]);
  }

  private encrypt(payload: Payload): Payload {
    const [current] = this.keys;
    if (!current) return payload;
    const [id, key] = current;
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv('aes-256-gcm', key, nonce);
    const data = Buffer.concat([
      nonce,
      cipher.update(PayloadMessage.encode(payload).finish()),
      cipher.final(),
      cipher.getAuthTag(),
    ]);
    return { metadata: { encoding: Buffer.from(ENCODING), keyId: Buffer.from(id) }, data };
  }

  private decrypt(payload: Payload): Payload {
    if (textOf(payload.metadata?.encoding) !== ENCODING) return payload;
    const id = textOf(payload.metadata?.keyId);
    const key = this.keys.get(id);
    if (!key) throw new InvalidInputError(`this was encrypted with a key (${id}) that is not in ${KEY_VARIABLE}`);
    const data = Buffer.from(payload.data ?? []);
    const decipher = createDecipheriv('aes-256-gcm', key, data.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAuthTag(data.subarray(-TAG_BYTES));
    return PayloadMessage.decode(
      Buffer.concat([decipher.update(data.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]),
    );
  }

  encode(payloads: Payload[]): Promise<Payload[]> {
    return Promise.resolve(payloads.map((payload) => this.encrypt(payload)));
  }

  decode(payloads: Payload[]): Promise<Payload[]> {
    return Promise.resolve().then(() => payloads.map((payload) => this.decrypt(payload)));
  }
}

/** Undefined where no key is set. */
export function encryptingConverter(): DataConverter | undefined {
  const keys = keysFromEnv();
  if (!keys.length) return undefined;
  const failureConverterPath = fileURLToPath(new URL('./failure-converter.js', import.meta.url));
  return { payloadCodecs: [new EncryptionCodec(keys)], failureConverterPath };
}

/** Without a key it encrypts nothing, and says which variable an encrypted run needs. */
export const clientConverter = (): DataConverter => ({ payloadCodecs: [new EncryptionCodec(keysFromEnv())] });
