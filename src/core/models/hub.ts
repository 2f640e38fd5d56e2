// Models on the Hugging Face hub, kept in the cache that Python's client uses too.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, messageOf } from '../../support/errors.ts';
import { explainWriteError, writeFileAtomic } from '../../support/files.ts';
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
  // The client reports each download with `console.debug`, which would land in a command's results.
  const { debug } = console;
  console.debug = () => {};
  try {
    for (const { type, path, size } of files) {
      const wanted = only ? only.includes(path) : modelFile.test(path);
      if (type !== 'file' || !wanted || existsSync(join(folder, path))) continue;
      log.info(`Downloading ${name}/${path} (${(size / 1e6).toFixed(1)} MB)`);
      await client.downloadFileToCacheDir({ ...request, revision, path });
    }
  } finally {
    console.debug = debug;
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
