// Models on the Hugging Face hub, kept in the cache that Python's client uses too.
import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { copyFile, symlink, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import type { ListFileEntry } from '@huggingface/hub';
import { publishedKinds } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { explainWriteError, makeFolder, writeFileAtomic } from '../support/files.ts';
import { log } from '../support/log.ts';
import { progress } from '../support/progress.ts';
import { readText } from '../support/text.ts';

type Client = typeof import('@huggingface/hub');

/** What a model is made of. A repository's examples, pictures and weights in other formats stay on the hub. */
const modelFile = /\.(ya?ml|ckpt|safetensors|txt|json|[cm]?[jt]s)$/i;
/** What `transformers` needs beside the weights, and the weights in the order of preference. */
const SETTINGS = /^(config|preprocessor_config|processor_config|tokenizer_config|vocab)\.json$/;
const WEIGHTS = ['model.safetensors', 'pytorch_model.bin'];
const commitHash = /^[0-9a-f]{40}$/;

/** Milliseconds to wait for the hub's first answer before the cached copy is used. */
const patience = 10_000;

/** Whether `name` has the form `owner/model`. */
export function isHubName(name: string): boolean {
  return /^\w[\w.-]*\/\w[\w.-]*$/.test(name) && !/--|\.\./.test(name);
}

/** The `model_type` in the folder's config.json, if it has one. */
export function modelTypeIn(folder: string): string | undefined {
  const file = join(folder, 'config.json');
  if (!existsSync(file)) return undefined;
  try {
    const { model_type } = JSON.parse(readText(file, { maxBytes: 2 ** 24 }));
    return typeof model_type === 'string' ? model_type : undefined;
  } catch (error) {
    throw new InputError(`${file} is not the JSON of a model (${messageOf(error)}). Copy or download it again.`);
  }
}

/** `HF_TOKEN`, or else the token that `hf auth login` stored. */
function accessToken(): string | undefined {
  const { HF_TOKEN, HF_TOKEN_PATH, HF_HOME, XDG_CACHE_HOME } = process.env;
  const home = HF_HOME || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'huggingface');
  const file = HF_TOKEN_PATH || join(home, 'token');
  return HF_TOKEN || (existsSync(file) ? readFileSync(file, 'utf8').trim() : '') || undefined;
}

/** Passes `bytes` on, and counts them in megabytes on a progress display. */
async function* counted(bytes: AsyncIterable<Uint8Array>, { path, size }: ListFileEntry): AsyncGenerator<Uint8Array> {
  const bar = progress({ label: path, total: Math.floor(size / 1e6), unit: 'MB' });
  let done = 0;
  try {
    for await (const part of bytes) {
      const more = Math.floor((done + part.length) / 1e6) - Math.floor(done / 1e6);
      if (more > 0) bar.tick(more);
      done += part.length;
      yield part;
    }
  } finally {
    bar.stop();
  }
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
      await writeFile(partial, contents ? counted(contents.stream(), file) : '');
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
  const request = { repo: name, hubUrl, accessToken: accessToken() };
  const { sha: revision } = await client.modelInfo({
    ...request,
    name,
    revision: 'main',
    additionalFields: ['sha'],
    fetch: (url, init) => fetch(url, { ...init, signal: AbortSignal.timeout(patience) }),
  });
  if (!commitHash.test(revision)) throw new Error('its answer names no commit');
  const folder = join(cache, 'snapshots', revision);
  const files: ListFileEntry[] = [];
  for await (const entry of client.listFiles({ ...request, revision, recursive: true })) files.push(entry);
  const has = (wanted: string): boolean => files.some(({ path }) => path === wanted);
  async function fetchAll(isWanted: (path: string) => boolean): Promise<void> {
    for (const file of files) {
      const { type, path, size } = file;
      if (type !== 'file' || !isWanted(path) || existsSync(join(folder, path))) continue;
      await store(file, cache, folder, () => {
        log.info(`Downloading ${name}/${path} (${(size / 1e6).toFixed(1)} MB)`);
        // The listing has told what the client would ask for, and some mirrors send no ETag when asked.
        const url = `${hubUrl}/${name}/resolve/${revision}/${path.split('/').map(encodeURIComponent).join('/')}`;
        return client.downloadFile({ ...request, revision, path, downloadInfo: { size, etag: file.oid ?? '', url } });
      });
    }
  }
  if (only) await fetchAll((path) => only.includes(path));
  else if (has('hyperparams.yaml') || files.some(({ path }) => path.endsWith('.ckpt'))) {
    await fetchAll((path) => modelFile.test(path));
  } else {
    // The type decides whether the weights are worth their download.
    await fetchAll((path) => path === 'config.json');
    const [type, kinds] = [modelTypeIn(folder), publishedKinds()];
    if (type === undefined || !kinds.has(type)) {
      const found =
        type === undefined
          ? files
              .slice(0, 8)
              .map(({ path }) => path)
              .join(', ')
          : `a model of the type ${type}`;
      const expected = `hyperparams.yaml, or a config.json of ${[...kinds.keys()].join(', ')}`;
      throw new InputError(`${name} is not a model for sbts: expected ${expected}, but found ${found || 'no file'}.`);
    }
    await fetchAll((path) => SETTINGS.test(path) || path === WEIGHTS.find(has));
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
 * The cached folder of the hub's model `name`, downloaded if need be: the files of a model that sbts can run, or
 * those of `only` that it has. Honours `HF_ENDPOINT` and `HF_HUB_OFFLINE`.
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
        `${name} is no folder here, and no model on ${hubUrl}. Check the name; for a private model, run \`hf auth login\` or set HF_TOKEN.`,
      );
    }
    const explained = explainWriteError(error, cache);
    if (explained !== error) throw explained;
    throw new InputError(
      `${name} is no folder here, and could not be downloaded from ${hubUrl}: ${cause}. Check the name and the connection, or name a local copy.`,
    );
  }
}
