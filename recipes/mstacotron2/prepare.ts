// Writes the manifests, and puts what speaking will need into the save folder: symbols, speaker encoder and vocoder.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  cacheSpeakerEmbeddings,
  fitSymbols,
  InputError,
  keepVocoder,
  type LibriTTSRow,
  log,
  prepareLibriTTS,
  SymbolTable,
  TextMelCollate,
} from 'sbts';
import { melOf, readManifest, rowsOf, usableRows } from './data.ts';
import { generateCorpus } from './demo.ts';
import { type Hparams, SPLITS, type Split } from './hparams.ts';

/** Finds settings that do not fit each other, or that would do nothing, before any data is read. */
function checkSettings(hparams: Hparams): void {
  const { n_mel_channels, n_symbols, n_frames_per_step } = hparams.modules.model.options;
  if (n_mel_channels !== hparams.n_mel_channels) {
    throw new InputError(`n_mel_channels is ${hparams.n_mel_channels}, and the model has ${n_mel_channels}.`);
  }
  if ((hparams.n_symbols ?? 0) > n_symbols) {
    throw new InputError(
      `n_symbols is ${hparams.n_symbols}, and the model has ${n_symbols}. Give it as model.n_symbols.`,
    );
  }
  const odd = hparams.splits.find((split) => {
    const collate = hparams[`${split}_dataloader_opts`].collate_fn;
    return collate instanceof TextMelCollate && collate.options.n_frames_per_step % n_frames_per_step !== 0;
  });
  if (odd) {
    throw new InputError(
      `Give the collate_fn of ${odd}_dataloader_opts the model's n_frames_per_step, ${n_frames_per_step}.`,
    );
  }
  const { spk_emb_loss_type, spk_emb_loss_weight = 1 } = hparams.criterion.options ?? {};
  if (spk_emb_loss_type === null && spk_emb_loss_weight !== 1) {
    log.warn("spk_emb_loss_weight has no effect: as in SpeechBrain's recipe, the speaker loss is always 0.");
  }
}

async function prepareVoices(sets: { split: Split; rows: readonly LibriTTSRow[] }[], hparams: Hparams): Promise<void> {
  const { save_folder, spk_emb_encoder, custom_mel_spec_encoder } = hparams;
  const { spk_emb_size } = hparams.modules.model.options;
  if (spk_emb_size === 0) {
    const { size } = new Set(sets[0].rows.map(({ spk_id }) => spk_id));
    if (size > 1) log.warn(`The model has one voice, and the data has ${size} speakers, whom it will blend.`);
    return;
  }
  const caches = sets.map(({ split, rows }) => {
    const cache = hparams[`${split}_speaker_embeddings_pickle`];
    if (cache) return { rows, cache };
    throw new InputError(
      `A model of several voices needs ${split}_speaker_embeddings_pickle, as in hparams/train.yaml.`,
    );
  });
  const settings = { spk_emb_encoder, custom_mel_spec_encoder, spk_emb_size, save_folder };
  await cacheSpeakerEmbeddings({ ...settings, mel: melOf(hparams), sets: caches });
}

export async function prepare(hparams: Hparams, testOnly: boolean): Promise<void> {
  const { demo_corpus, data_folder, save_folder, text_cleaners, symbols, phonemes, vocoder } = hparams;
  checkSettings(hparams);
  if (demo_corpus?.folder === data_folder) generateCorpus(demo_corpus, hparams.sample_rate);
  if (!hparams.skip_prep) await prepareLibriTTS({ ...hparams, test_only: testOnly });
  const splits = SPLITS.filter((split) => hparams.splits.includes(split) && (split === 'test' || !testOnly));
  if (splits.length === 0) return;
  const manifests = splits.map((split) => readManifest(split, hparams));

  const [train, ...others] = manifests.map((rows) => rows.column<string>('label'));
  const { n_symbols } = hparams.modules.model.options;
  const file = join(save_folder, 'symbols.json');
  const text = { save_folder, text_cleaners, phonemes, n_symbols, train, held_out: others.flat() };
  const table =
    testOnly && existsSync(file)
      ? SymbolTable.load(file)
      : fitSymbols({ ...text, symbols: testOnly ? 'standard' : symbols });
  const sets = splits.map((split, at) => {
    const { dataset, report } = usableRows(split, manifests[at], table, hparams);
    if (report) log.warn(report);
    return { split, rows: rowsOf(dataset) };
  });
  await keepVocoder({ vocoder, save_folder, mel: melOf(hparams) });
  await prepareVoices(sets, hparams);
}
