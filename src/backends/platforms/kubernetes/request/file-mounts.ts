import { mergeNative } from '../../../../steps/merge.js';
import type { JobFile } from '../../../contract/backend.js';
import type { V1Pod } from '../objects.js';
import { filesVolume, fitsConfigMap, WORK_FOLDER } from './job-data.js';
import { containerOf, withContainer } from './pod-options.js';

export const RECEIVER = 'sparkwright-files';
export const RECEIVED_MARK = `${WORK_FOLDER}/.received`;
const WORK_VOLUME = 'sparkwright-work';
const FILES_VOLUME = 'sparkwright-files';
const AWAIT_FILES = `trap 'exit 1' TERM; until [ -e ${RECEIVED_MARK} ]; do sleep 0.1; done`;

/**
 * A working directory that the job can write to, with its files in it. Small ones are mounted from its ConfigMap.
 * Otherwise an init container waits while a worker copies them in.
 */
export function fileMounts(pod: V1Pod, files: readonly JobFile[], data: string): V1Pod {
  const work = { name: WORK_VOLUME, mountPath: WORK_FOLDER };
  const folder = mergeNative(withContainer({ workingDir: WORK_FOLDER, volumeMounts: [work] }), {
    spec: { containers: [], volumes: [{ name: WORK_VOLUME, emptyDir: {} }] },
  });
  if (!files.length) return folder;
  if (!fitsConfigMap(files)) {
    const { image, imagePullPolicy, resources, securityContext } = containerOf(pod);
    const receiver = { name: RECEIVER, command: ['sh', '-c', AWAIT_FILES], volumeMounts: [work] };
    const initContainers = [{ ...receiver, image, imagePullPolicy, resources, securityContext }];
    return mergeNative(folder, { spec: { containers: [], initContainers } });
  }
  const topmost = new Set(files.map(({ path }) => path.replace(/^\.\//, '').replace(/\/.*/s, '')));
  const volumeMounts = [...topmost].map((subPath) => ({
    name: FILES_VOLUME,
    mountPath: `${WORK_FOLDER}/${subPath}`,
    subPath,
  }));
  return mergeNative(folder, withContainer({ volumeMounts }), {
    spec: { containers: [], volumes: [filesVolume(FILES_VOLUME, data, files)] },
  });
}
