import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const sha1 = (bytes) => createHash('sha1').update(bytes).digest('hex');

/** A read-only stand-in for the Hugging Face hub on a loopback port. `models` maps a name to its files' bytes, by path. */
export async function startHub(models) {
  const requests = [];
  const authorizations = new Set();
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://127.0.0.1');
    requests.push(pathname);
    authorizations.add(request.headers.authorization);
    const [, name, action, path] = /^(?:\/api\/models)?\/([^/]+\/[^/]+)\/([\w-]+)\/[^/]+\/?(.*)$/.exec(pathname) ?? [];
    const files = models[name];
    if (request.method !== 'GET') return response.writeHead(405).end();
    if (!files) return response.writeHead(404).end();
    const entry = (file) => ({ type: 'file', path: file, size: files[file].length, oid: sha1(files[file]) });
    const reply = (value) => response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(value));
    if (action === 'revision') return reply({ id: name, sha: sha1(JSON.stringify(Object.keys(files).map(entry))) });
    if (action === 'tree') return reply(Object.keys(files).map(entry));
    const bytes = files[decodeURIComponent(path)];
    const headers = { 'accept-ranges': 'bytes' }; // No ETag, as on some mirrors.
    const [, first, last] = /bytes=(\d+)-(\d+)/.exec(request.headers.range ?? '') ?? [];
    if (first === undefined) return response.writeHead(200, { ...headers, 'content-length': bytes.length }).end(bytes);
    response
      .writeHead(206, { ...headers, 'content-range': `bytes ${first}-${last}/${bytes.length}` })
      .end(bytes.subarray(Number(first), Number(last) + 1));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    server.closeAllConnections();
    server.close();
  };
  return { url: `http://127.0.0.1:${server.address().port}`, requests, authorizations, close };
}
