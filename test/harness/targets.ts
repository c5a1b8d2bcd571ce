// How the contract suite sets up each back end, and checks on it without going through Sparkwright.
import { rmSync } from 'node:fs';
import { dataprocTarget, serverlessTarget } from './dataproc/targets.js';
import { BUSYBOX, containersOf, docker, DOCKER_HOST, NO_DOCKER, removeContainersOf } from './docker.js';
import { kubernetesTarget, operatorTarget } from './kubernetes/targets.js';
import { runsWith } from './process.js';

const keysOf = (s) => s.list('home/jobs-v1/keys');
const supervisorOf = (s, key) => Number(s.read(`home/jobs-v1/keys/${key}/claim`));

export const localTarget = {
  name: 'spark-submit',
  definition: (s) => ({ type: 'spark-submit', binary: s.path('spark-submit'), stopTimeout: '1s' }),
  existing: async (s) => keysOf(s).filter((key) => s.has(`home/jobs-v1/keys/${key}/job.json`)),
  running: async (s) => keysOf(s).filter((key) => runsWith(supervisorOf(s, key), key)),
  /** As a reboot would. */
  vanish: async (s, key) => process.kill(-supervisorOf(s, key), 'SIGKILL'),
  deleteLog: async (s, key) => ['stdout', 'stderr'].forEach((name) => s.remove(`home/jobs-v1/keys/${key}/${name}`)),
  async cleanUp(s) {
    for (const key of await this.running(s)) process.kill(supervisorOf(s, key), 'SIGTERM');
  },
};

const names = (containers) => containers.map(({ Names }) => Names[0].slice(1));

export const dockerTarget = {
  name: 'docker',
  unavailable: DOCKER_HOST ? undefined : NO_DOCKER,
  definition: (s) => ({
    type: 'docker',
    host: DOCKER_HOST,
    image: BUSYBOX,
    binary: s.path('spark-submit'),
    mounts: [`${s.dir}:${s.dir}`],
    network: 'none',
    stopTimeout: '1s',
  }),
  existing: async (s) => names(await containersOf(s.name)),
  running: async (s) => names(await containersOf(s.name, { all: false })),
  vanish: (s, key) => docker().getContainer(key).remove({ force: true }),
  async deleteLog(s, key) {
    rmSync((await docker().getContainer(key).inspect()).LogPath);
  },
  cleanUp: (s) => removeContainersOf(s.name),
};

export const TARGETS = [localTarget, dockerTarget, kubernetesTarget, operatorTarget, dataprocTarget, serverlessTarget];
