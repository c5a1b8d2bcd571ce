// Files that no ConfigMap can hold are copied into the pod as `kubectl cp` would, though with no need for tar.
import { PassThrough } from 'node:stream';
import { promisify } from 'node:util';
import { Exec } from '@kubernetes/client-node';
import { abortable } from '../../../base/abortable.js';
import { messageOf } from '../../../base/errors.js';
import { formatBytes } from '../../../base/limits.js';
import type { JobFile, SubmitContext } from '../../contract/backend.js';
import { DoubtfulError, PermanentError } from '../../contract/errors.js';
import type { Api } from '../../platforms/kubernetes/cluster/api.js';
import { podState } from '../../platforms/kubernetes/cluster/pod-state.js';
import { nameOf, namespaceOf, type V1Pod } from '../../platforms/kubernetes/objects.js';
import { JOB_CONTAINER } from '../../platforms/kubernetes/request/base-pod.js';
import { WORK_FOLDER } from '../../platforms/kubernetes/request/job-data.js';
import { RECEIVED_MARK, RECEIVER } from './request.js';

/** Takes a path, a size and a mode. The file appears whole or not at all, however many workers send it. */
const RECEIVE_FILE =
  `set -e; cd ${WORK_FOLDER}; part=.part-$$; trap 'rm -f $part' EXIT; head -c "$2" >$part; [ "$(wc -c <$part)" -eq "$2" ]; ` +
  'chmod "$3" $part; mkdir -p "${1%/*}"; mv $part "$1"';
const SILENCE_MS = 120_000;
const STDIN = Buffer.from([0]);

async function execute(
  api: Api,
  pod: V1Pod,
  command: string[],
  content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  signal: AbortSignal,
): Promise<void> {
  const stderr = new PassThrough({ encoding: 'utf8' });
  let status: { status?: string; message?: string } | undefined;
  const exec = new Exec((await api.credentials.get()).config);
  const opening = exec.exec(
    namespaceOf(pod),
    nameOf(pod),
    RECEIVER,
    command,
    null,
    stderr,
    new PassThrough(),
    false,
    (given) => (status = given),
  );
  const socket = await abortable(opening, signal).catch((error: unknown) => {
    const { message = '' } = error as { message?: string };
    if (message.endsWith(': 403'))
      throw new PermanentError('the worker may not get and create pods/exec, which large files need');
    throw new Error(`the files cannot be copied to the pod: ${message}`);
  });
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const terminate = (): void => {
    socket.terminate();
  };
  const silence = setTimeout(terminate, SILENCE_MS);
  signal.addEventListener('abort', terminate);
  try {
    // The library's own way to send input would hold the whole file in memory.
    const send = promisify<Buffer>(socket.send.bind(socket));
    for await (const chunk of content) {
      if (
        !(await send(Buffer.concat([STDIN, chunk])).then(
          () => true,
          () => false,
        ))
      )
        break;
      silence.refresh();
    }
    await closed;
  } finally {
    clearTimeout(silence);
    signal.removeEventListener('abort', terminate);
    terminate();
  }
  if (status?.status === 'Success') return;
  const cause = (stderr.read() as string | null) ?? status?.message ?? 'the connection broke';
  throw new (status ? DoubtfulError : Error)(`the files cannot be copied to the pod: ${messageOf(cause)}`);
}

/** Throws while the pod is not ready for them, and so is called again. */
export async function uploadFiles(
  api: Api,
  pod: V1Pod,
  files: readonly JobFile[],
  context: SubmitContext,
): Promise<void> {
  const receiver = pod.status?.initContainerStatuses?.find(({ name }) => name === RECEIVER)?.state;
  const state = podState({ object: pod, isGone: false }, JOB_CONTAINER);
  if (state.kind !== 'waiting' || receiver?.terminated) return;
  if (!receiver?.running) {
    throw new { hopeless: PermanentError, doubtful: DoubtfulError, open: Error }[state.outlook ?? 'open'](state.reason);
  }
  for (const file of files) {
    context.report(`copying ${file.path} (${formatBytes(file.size)}) to the pod`);
    const words = [`./${file.path}`, String(file.size), file.executable ? '755' : '644'];
    await execute(api, pod, ['sh', '-c', RECEIVE_FILE, 'sh', ...words], file.read(), context.signal);
  }
  await execute(api, pod, ['sh', '-c', `: >${RECEIVED_MARK}`], [], context.signal);
}
