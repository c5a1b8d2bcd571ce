// As much of Cloud Storage's JSON API as Dataproc's users need, on a server that other JSON APIs share.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer, json } from 'node:stream/consumers';

const BUCKETS = ['staging', 'outputs', 'artifacts'];

const HTTP_STATUSES = { 3: 400, 5: 404, 6: 409, 7: 403, 8: 429 };

/**
 * One page of objects.list. Names and prefixes come in the order of their bytes, and count together towards the page's
 * size. Google warns that a page may be empty, so each full one is followed by one that is.
 */
function listPage(names, query, pageSize, describe) {
  const [prefix, delimiter] = ['prefix', 'delimiter'].map((name) => query.get(name) ?? '');
  const [after = '', isEmpty] = JSON.parse(Buffer.from(query.get('pageToken') ?? '', 'base64').toString() || '[]');
  const tokenOf = (...parts) => Buffer.from(JSON.stringify(parts)).toString('base64');
  if (isEmpty) return { kind: 'storage#objects', nextPageToken: tokenOf(after) };
  const endOf = (name) => (delimiter ? name.indexOf(delimiter, prefix.length) + 1 : 0);
  const compare = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  const shortened = names
    .filter((name) => name.startsWith(prefix))
    .map((name) => name.slice(0, endOf(name) || undefined));
  const left = [...new Set(shortened)].filter((name) => compare(name, after) > 0).sort(compare);
  const page = left.slice(0, pageSize);
  const items = page.filter((name) => !endOf(name)).map((name) => ({ name, ...describe(name) }));
  const prefixes = page.filter(endOf);
  return {
    kind: 'storage#objects',
    ...(items.length && { items }),
    ...(prefixes.length && { prefixes }),
    ...(left.length > pageSize && { nextPageToken: tokenOf(page.at(-1), true) }),
  };
}

export async function startStorage() {
  const storage = { objects: new Map(), calls: [], refusal: () => undefined, apis: {}, pageSize: 1000 };
  /** When each object was uploaded. One that a test has put in place is as old as can be. */
  storage.times = new Map();
  const describe = (uri) => ({
    size: String(storage.objects.get(uri).length),
    updated: new Date(storage.times.get(uri) ?? 0).toISOString(),
  });

  const failure = (code, message) => [code, JSON.stringify({ error: { code, message } })];

  async function answer(request) {
    const url = new URL(request.url, 'http://storage');
    const api = storage.apis[url.pathname];
    if (api) {
      try {
        return [200, JSON.stringify(await api(await json(request), url.searchParams, request.headers))];
      } catch (error) {
        return failure(HTTP_STATUSES[error.code] ?? 500, error.message);
      }
    }
    const [, isUpload, bucket, encoded] =
      /^(\/upload)?\/storage\/v1\/b\/([^/]+)\/o\/?([^/]*)$/.exec(url.pathname) ?? [];
    const uri = `gs://${bucket}/${isUpload ? url.searchParams.get('name') : decodeURIComponent(encoded)}`;
    const call = { method: request.method, uri, token: request.headers.authorization };
    storage.calls.push(call);
    const content = await buffer(request);
    const refusal = await storage.refusal(call);
    if (refusal) return failure(...refusal);
    if (!BUCKETS.includes(bucket)) return failure(404, 'The specified bucket does not exist.');
    if (!isUpload && !encoded) {
      const names = [...storage.objects.keys()].flatMap((key) => (key.startsWith(uri) ? key.slice(uri.length) : []));
      return [200, JSON.stringify(listPage(names, url.searchParams, storage.pageSize, (name) => describe(uri + name)))];
    }
    if (isUpload && url.searchParams.get('ifGenerationMatch') === '0' && storage.objects.has(uri))
      return failure(412, 'Precondition Failed');
    if (isUpload) storage.objects.set(uri, content);
    if (isUpload) storage.times.set(uri, Date.now());
    const object = storage.objects.get(uri);
    if (!object) return failure(404, `No such object: ${uri}`);
    if (request.method === 'DELETE') {
      storage.objects.delete(uri);
      return [204];
    }
    if (url.searchParams.get('alt') !== 'media') return [200, JSON.stringify({ size: String(object.length) })];
    const from = /^bytes=(\d+)-$/.exec(request.headers.range ?? '')?.[1];
    if (from === undefined) return [200, object];
    return Number(from) < object.length
      ? [206, object.subarray(Number(from))]
      : failure(416, 'Request range not satisfiable');
  }

  const server = createServer((request, response) => {
    answer(request).then(
      ([status, body]) => response.writeHead(status).end(body),
      () => response.destroy(),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  return Object.assign(storage, { url: `http://127.0.0.1:${server.address().port}`, close });
}
