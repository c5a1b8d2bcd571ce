import { isRecord, type JsonObject } from '../base/json.js';
import { keepingForeignBraces } from './templated-yaml.js';

/** Beside a manifest's own keys: what else its file holds, as "KIND NAME". */
export const ALONGSIDE = 'sparkwright.alongside';

/** A manifest as a step holds it. Its name is dropped, for Sparkwright gives it another, and so are keys with no value. */
export function asStepsManifest(manifest: Record<string, unknown>): JsonObject {
  const { metadata } = manifest;
  const nameless = isRecord(metadata) ? { ...metadata, name: undefined, generateName: undefined } : metadata;
  return JSON.parse(JSON.stringify(keepingForeignBraces({ ...manifest, metadata: nameless }))) as JsonObject;
}
