// The processes of embedded mode, as a scenario's home folder records them.
import { isAlive } from '../../src/embedded/processes.js';

export const serverOf = (s) => JSON.parse(s.read('home/embedded/server.json') || '{}');
const leasesOf = (s) =>
  s.list('home/embedded/leases').flatMap((name) => JSON.parse(s.read(`home/embedded/leases/${name}`) || '[]'));
export const processesOf = (s) => [serverOf(s), ...leasesOf(s)].filter(isAlive).map(({ pid }) => pid);
export const killAll = (s) => processesOf(s).forEach((pid) => process.kill(pid, 'SIGKILL'));
