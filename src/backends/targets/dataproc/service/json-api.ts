import { GoogleApi } from '../../../platforms/google/google-api.js';
import { accessOf, type DataprocTarget } from '../options.js';

/** An emulator serves every JSON API at its `storageEndpoint`. */
export function jsonApi(target: DataprocTarget, name: string, origin: string): GoogleApi {
  const { insecure, storageEndpoint } = target.options;
  return new GoogleApi(name, insecure ? storageEndpoint : origin, accessOf(target));
}
