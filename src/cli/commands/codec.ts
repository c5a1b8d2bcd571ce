import { once } from 'node:events';
import { InvalidInputError } from '../../base/errors.js';
import { serveCodec } from '../../temporal/encryption/codec-server.js';
import { EncryptionCodec, KEY_VARIABLE, keysFromEnv } from '../../temporal/encryption/codec.js';
import { EXIT, say } from '../display/output.js';

export default async function codec({ ui, port = 8234 }: { ui: string; port?: number }): Promise<number> {
  const keys = keysFromEnv();
  if (!keys.length) throw new InvalidInputError(`${KEY_VARIABLE} is not set`);
  if (!/^https?:/.test(ui) || !URL.canParse(ui))
    throw new InvalidInputError(`--ui takes the UI's address, such as http://localhost:8233, not "${ui}"`);
  const server = await serveCodec(new EncryptionCodec(keys), port, new URL(ui).origin);
  say(`In the Temporal UI, set the codec server to http://127.0.0.1:${port}. Ctrl-C stops it.`);
  await once(server, 'close');
  return EXIT.ok;
}
