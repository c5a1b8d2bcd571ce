import { valueAt } from '../../../base/json.js';
import type { Job } from '../../contract/backend.js';

/** Kubeflow's operator adds up to `-prom-conf-vol`, and a volume's or a Service's name ends at 63. */
const LONGEST = 49;
/** The fields for which it adds a suffix without shortening the name itself. */
const SUFFIXED = ['driverIngressOptions', 'monitoring'];
const UNIQUE_PART = 16;

/** The end of a key is what makes it unique. */
const shortened = (key: string): string =>
  key.length > LONGEST ? key.slice(0, LONGEST - UNIQUE_PART).replace(/-+$/, '') + key.slice(-UNIQUE_PART) : key;

/** The job's key wherever that leaves room, since people and older workers look for it. */
export const applicationName = ({ key, manifest }: Job): string =>
  SUFFIXED.some((field) => valueAt(manifest, ['spec', field])) ? shortened(key) : key;

/** Each name that a key's application can have. */
export const namesOf = (key: string): string[] => [...new Set([key, shortened(key)])];
