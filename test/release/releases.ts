// Each folder of fixtures/ was written by the release that it is named after. None is edited or recorded again.
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const FIXTURES = fileURLToPath(new URL('fixtures/', import.meta.url));
export const RELEASES = readdirSync(FIXTURES);

export const fixture = (release, name) => JSON.parse(readFileSync(`${FIXTURES}${release}/${name}.json`, 'utf8'));
