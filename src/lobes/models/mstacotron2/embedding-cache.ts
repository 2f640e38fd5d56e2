import { extname } from 'node:path';
import { readSafetensors, writeSafetensors } from '../../../dataio/safetensors.ts';
import { InputError } from '../../../support/errors.ts';

const FORMAT = '1';

/** Speaker embeddings by utterance id, and a description of the encoder that made them. */
export interface EmbeddingCache {
  encoder: string;
  embeddings: Map<string, Float32Array>;
  /** What each was computed from, so that a changed recording shows. */
  origins: Map<string, string>;
}

/** SpeechBrain's YAML names the cache `.pickle`. Ours lies beside that name, under the extension of its own format. */
export function embeddingCachePath(name: string): string {
  return `${name.slice(0, name.length - extname(name).length)}.safetensors`;
}

export function readEmbeddingCache(file: string): EmbeddingCache {
  const { tensors, metadata } = readSafetensors(file);
  const table = tensors.get('embeddings');
  if (metadata.format !== FORMAT || !(table?.data instanceof Float32Array)) {
    throw new InputError(
      `${file} is not a cache of speaker embeddings in format ${FORMAT}. Delete it to have it made again.`,
    );
  }
  const { data, shape } = table;
  const ids: string[] = JSON.parse(metadata.ids);
  const rows = ids.map((id, row) => [id, data.subarray(row * shape[1], (row + 1) * shape[1])] as const);
  const origins = (JSON.parse(metadata.origins ?? '[]') as string[]).map((origin, row) => [ids[row], origin] as const);
  return { encoder: metadata.encoder, embeddings: new Map(rows), origins: new Map(origins) };
}

export function writeEmbeddingCache(file: string, { encoder, embeddings, origins }: EmbeddingCache): void {
  const rows = [...embeddings.values()];
  const size = rows[0]?.length ?? 0;
  const data = new Float32Array(rows.length * size);
  for (const [row, embedding] of rows.entries()) data.set(embedding, row * size);
  const ids = [...embeddings.keys()];
  const lists = { ids: JSON.stringify(ids), origins: JSON.stringify(ids.map((id) => origins.get(id) ?? '')) };
  const metadata = { format: FORMAT, encoder, ...lists };
  writeSafetensors(file, [['embeddings', { shape: [rows.length, size], data }]], metadata);
}
