// Models on the Hugging Face hub, kept in the cache that Python's client uses too.
import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { copyFile, symlink, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import type { ListFileEntry } from '@huggingface/hub';
import { InputError, messageOf } from '../../support/errors.ts';
import { explainWriteError, makeFolder, writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';

type Client = typeof import('@huggingface/hub');

/** What a model is made of. A repository's examples, pictures and weights in other formats stay on the hub. */
const modelFile = /\.(ya?ml|ckpt|safetensors|txt|json|[cm]?[jt]s)$/i;
const commitHash = /^[0-9a-f]{40}$/;

/** Milliseconds to wait for the hub's first answer before the cached copy is used. */
const patience = 10_000;

/** Whether `name` has the form `owner/model`. */
export function isHubName(name: string): boolean {
  return /^\w[\w.-]*\/\w[\w.-]*$/.test(name) && !/--|\.\./.test(name);
}

/**
 * Keeps a file as the cache does: its bytes under `blobs/`, and a link to them in the snapshot. The client's own
 * function for this needs a POST request, which read-only mirrors refuse, and prints to standard output.
 */
async function store(
  file: ListFileEntry,
  cache: string,
  snapshot: string,
  get: () => Promise<Blob | null>,
): Promise<void> {
  const id = file.lfs?.oid ?? file.oid ?? '';
  if (!/^[0-9a-f]+$/.test(id) || file.path.split(/[/\\]/).includes('..'))
    throw new Error(`it lists ${file.path} wrongly`);
  const [blob, link] = [join(cache, 'blobs', id), join(snapshot, file.path)];
  for (const path of [blob, link]) makeFolder(dirname(path));
  if (!existsSync(blob)) {
    const partial = `${blob}.${randomUUID()}.incomplete`;
    try {
      const contents = file.size === 0 ? new Blob() : await get();
      await writeFile(partial, contents?.stream() ?? '');
      if (statSync(partial).size !== file.size) throw new Error(`${file.path} arrived incomplete`);
      renameSync(partial, blob);
    } finally {
      rmSync(partial, { force: true });
    }
  }
  rmSync(link, { force: true });
  // Windows allows symbolic links only in developer mode.
  await symlink(relative(dirname(link), blob), link).catch(() => copyFile(blob, link));
}

async function download(client: Client, name: string, cache: string, hubUrl: string, only?: string[]): Promise<string> {
  const request = { repo: name, hubUrl, accessToken: process.env.HF_TOKEN || undefined };
  const { sha: revision } = await client.modelInfo({
    ...request,
    name,
    revision: 'main',
    additionalFields: ['sha'],
    fetch: (url, init) => fetch(url, { ...init, signal: AbortSignal.timeout(patience) }),
  });
  if (!commitHash.test(revision)) throw new Error('its answer names no commit');
  const folder = join(cache, 'snapshots', revision);
  const files = [];
  for await (const entry of client.listFiles({ ...request, revision, recursive: true })) files.push(entry);
  if (!only && !files.some(({ path }) => path === 'hyperparams.yaml' || path.endsWith('.ckpt'))) {
    const found = files.slice(0, 8).map(({ path }) => path);
    throw new InputError(
      `${name} is not a model for sbts: expected hyperparams.yaml, but found ${found.join(', ') || 'no file'}.`,
    );
  }
  for (const file of files) {
    const { type, path, size } = file;
    const wanted = only ? only.includes(path) : modelFile.test(path);
    if (type !== 'file' || !wanted || existsSync(join(folder, path))) continue;
    await store(file, cache, folder, () => {
      log.info(`Downloading ${name}/${path} (${(size / 1e6).toFixed(1)} MB)`);
      // The listing has told what the client would ask for, and some mirrors send no ETag when asked.
      const url = `${hubUrl}/${name}/resolve/${revision}/${path.split('/').map(encodeURIComponent).join('/')}`;
      return client.downloadFile({ ...request, revision, path, downloadInfo: { size, etag: file.oid ?? '', url } });
    });
  }
  // Written last, so that offline mode never finds half a model.
  const ref = join(cache, 'refs', 'main');
  if (cachedFolder(cache) !== folder) writeFileAtomic(ref, revision);
  return folder;
}

function cachedFolder(cache: string): string | undefined {
  const ref = join(cache, 'refs', 'main');
  const revision = existsSync(ref) ? readFileSync(ref, 'utf8').trim() : '';
  const folder = join(cache, 'snapshots', revision);
  return commitHash.test(revision) && existsSync(folder) ? folder : undefined;
}

/**
 * The cached folder of the hub's model `name`, downloaded if need be: its SpeechBrain files, or those of `only` that
 * it has. Honours `HF_ENDPOINT` and `HF_HUB_OFFLINE`.
 */
export async function fetchModel(name: string, only?: string[]): Promise<string> {
  const client = await import('@huggingface/hub');
  const cache = join(client.getHFHubCachePath(), client.getRepoFolderName({ name, type: 'model' }));
  const cached = cachedFolder(cache);
  if (/^(1|on|yes|true)$/i.test(process.env.HF_HUB_OFFLINE ?? '')) {
    if (cached) return cached;
    throw new InputError(
      `${name} is no folder here, and is not in the Hugging Face cache. Check the name, or unset HF_HUB_OFFLINE to download it.`,
    );
  }
  const hubUrl = (process.env.HF_ENDPOINT || client.HUB_URL).replace(/\/+$/, '');
  try {
    return await download(client, name, cache, hubUrl, only);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const cause = messageOf(error instanceof Error && error.cause ? error.cause : error).replace(/\.$/, '');
    if (cached) {
      log.warn(`Could not get ${name} from ${hubUrl} (${cause}), so the cached copy is used.`);
      return cached;
    }
    if (error instanceof client.HubApiError && [401, 403, 404].includes(error.statusCode)) {
      throw new InputError(
        `${name} is no folder here, and no model on ${hubUrl}. Check the name; for a private model, set HF_TOKEN.`,
      );
    }
    const explained = explainWriteError(error, cache);
    if (explained !== error) throw explained;
    throw new InputError(
      `${name} is no folder here, and could not be downloaded from ${hubUrl}: ${cause}. Check the name and the connection, or name a local copy.`,
    );
  }
}
