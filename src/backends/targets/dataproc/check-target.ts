import type { Problem } from '../../../base/errors.js';
import { BATCH_LABEL_VALUE } from './labels.js';
import { runtimeOf, type ClusterTarget, type DataprocTarget, type ServerlessTarget } from './options.js';

function checkConnection({
  insecure,
  endpoint,
  storageEndpoint,
  stagingBucket,
  keyFile,
  impersonate,
}: DataprocTarget['options']): Problem[] {
  const refuse = (message: string): Problem[] => [{ path: ['insecure'], atKey: true, message }];
  if (!insecure) return [];
  if (!endpoint || (stagingBucket && !storageEndpoint))
    return refuse('is for an emulator, and needs its "endpoint" and "storageEndpoint"');
  return (keyFile ?? impersonate) ? refuse('sends no credentials, so leave out "keyFile" and "impersonate"') : [];
}

export function checkClusterTarget(options: ClusterTarget['options']): Problem[] {
  const { cluster, clusterLabels = {}, clusterConfig, idleTtl } = options;
  const problems = checkConnection(options);
  if ([cluster, Object.keys(clusterLabels).length, clusterConfig].filter(Boolean).length !== 1)
    problems.push({ atKey: true, message: 'needs one of "cluster", "clusterLabels" and "clusterConfig"' });
  if (idleTtl && !clusterConfig)
    problems.push({ path: ['idleTtl'], atKey: true, message: 'goes with "clusterConfig"' });
  return problems;
}

export function checkServerlessTarget(options: ServerlessTarget['options']): Problem[] {
  const problems = checkConnection(options);
  if (options.subnet && options.network)
    problems.push({ path: ['network'], atKey: true, message: 'cannot be set along with "subnet"' });
  const { version = '', labels = {}, historyServer, impersonate, serviceAccount, subnet } = options;
  const refuse = (path: string[], message: string): number => problems.push({ path, message });
  const [, minor] = /^(\d+\.\d+)\./.exec(version) ?? [];
  if (minor) refuse(['version'], `Serverless cannot be held to a subminor version; write '${minor}'`);
  for (const [name, value] of Object.entries(labels))
    if (value && !BATCH_LABEL_VALUE.test(value))
      refuse(['labels', name], 'on a batch it can have only lower-case letters, digits and, between them, "-"');
  const runtime = runtimeOf(version);
  if (runtime >= 3 && historyServer)
    refuse(['historyServer'], `runtime ${version} takes none; the console has each batch's Spark UI`);
  if (runtime >= 3 && impersonate && !serviceAccount)
    refuse(['version'], `on runtime ${version}, a service account that submits must name a "serviceAccount" to run as`);
  if (runtime >= 4 && !subnet) refuse(['version'], `runtime ${version} needs a "subnet"`);
  if ((options.minExecutors ?? 0) > (options.maxExecutors ?? Infinity))
    refuse(['minExecutors'], 'is more than "maxExecutors"');
  return problems;
}
