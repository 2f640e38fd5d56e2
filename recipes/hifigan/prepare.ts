// Writes the manifests of any folder of audio, and with an acoustic model that model's spectrograms of it.
import { createHash } from 'node:crypto';
import { existsSync, rmSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import {
  generateLJSpeech,
  type HostTensor,
  InputError,
  listFolders,
  loadModel,
  log,
  type Module,
  progress,
  Random,
  readAudio,
  readPlainFolder,
  readSafetensors,
  Synthesizer,
  writeManifest,
  writeSafetensors,
} from 'sbts';
import { imitationFile, type Row, readRows } from './data.ts';
import { type Hparams, melOf, SPLITS, type Split } from './hparams.ts';

/** If so many fail before any succeeds, the fault is in the settings and not in the clips. */
const FAILURES_IN_A_ROW = 10;

/** The folders in `data_folder` that `libritts_subsets` leaves out. */
function excluded({ data_folder, libritts_subsets }: Hparams): string[] {
  if (!libritts_subsets) return [];
  const folders = listFolders(data_folder);
  const absent = libritts_subsets.find((subset) => !folders.includes(subset));
  if (absent)
    throw new InputError(
      `${data_folder} has no ${absent}. Change libritts_subsets, or set it to null for all the audio.`,
    );
  return folders.filter((folder) => !libritts_subsets.includes(folder)).map((folder) => join(data_folder, folder));
}

async function writeManifests(wanted: Split[], hparams: Hparams, test_only: boolean): Promise<void> {
  const { data_folder, save_folder, splits, split_ratio, acoustic_model } = hparams;
  const whole = split_ratio.reduce((sum, share) => sum + share);
  const shareOf = (split: Split): number => (split_ratio[splits.indexOf(split)] ?? 0) / whole;
  const found = await readPlainFolder({
    data_folder,
    save_folder,
    layouts: [acoustic_model ? 'transcripts' : 'recordings'],
    held_out: { valid: shareOf('valid'), test: shareOf('test') },
    exclude: excluded(hparams),
    test_only,
  });
  // By their names alone, so that validation keeps its clips when others come.
  const valid = found.valid
    .map((row) => ({ row, place: Random.from('valid', row.id).uniform() }))
    .sort((a, b) => a.place - b.place)
    .slice(0, hparams.max_valid_items)
    .map(({ row }) => row);
  for (const split of wanted) {
    const rows = (split === 'valid' ? valid : found[split]).map(({ id, wav, duration, ...rest }) => ({
      id,
      wav,
      duration,
      ...('text' in rest && { label: rest.text }),
    }));
    writeManifest(hparams[`${split}_json`], rows);
  }
}

/** Keeps the acoustic model's spectrogram of each row. One is made again if its audio, its text or the model changes. */
async function imitate(rows: Row[], source: string, hparams: Hparams): Promise<void> {
  const model = await Synthesizer.load(source, { vocoder: 'griffin-lim', sample_rate: hparams.sample_rate });
  const weights = (await (await loadModel(source)).get<Module>('model')).parameters().values();
  const hash = [...weights].reduce((all, weight) => all.update(weight.dataSync()), createHash('sha256'));
  const [made, mel] = [hash.digest('base64url'), melOf(hparams)];
  const unreadable: string[] = [];
  const bar = progress({ label: 'Predicting spectrograms', total: rows.length, unit: 'clips' });
  try {
    for (const [at, row] of rows.entries()) {
      const { id, wav, start, stop, label } = row;
      if (typeof label !== 'string') throw new InputError(`acoustic_model needs the text of ${id}, as its \`label\`.`);
      const [file, { size, mtimeMs }] = [imitationFile(row, hparams), statSync(wav)];
      const origin = JSON.stringify([size, Math.floor(mtimeMs), start, stop, label, made, mel]);
      bar.tick();
      if (existsSync(file) && readSafetensors(file).metadata.origin === origin) continue;
      rmSync(file, { force: true });
      try {
        const imitation = await model.imitate(label, await readAudio({ file: wav, start, stop }), { mel });
        writeSafetensors(file, [['mel', imitation as HostTensor]], { origin });
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        unreadable.push(`${id}: ${error.message}`);
        if (unreadable.length > at && unreadable.length >= Math.min(rows.length, FAILURES_IN_A_ROW)) throw error;
      }
    }
  } finally {
    bar.stop();
  }
  if (unreadable.length > 0)
    log.warn(`Leaving out ${unreadable.length} clip(s) that ${source} cannot follow, such as ${unreadable[0]}`);
}

export async function prepare(hparams: Hparams, testOnly: boolean): Promise<void> {
  const { demo_corpus, data_folder, sample_rate, acoustic_model } = hparams;
  if (demo_corpus?.folder === data_folder)
    generateLJSpeech(data_folder, { clips: demo_corpus.clips, sampleRate: sample_rate });
  const wanted = SPLITS.filter((split) => hparams.splits.includes(split) && (split === 'test' || !testOnly));
  if (wanted.length === 0) return;
  // A manifest that the user has put outside the run is used as it is.
  const isGiven = (file: string): boolean => existsSync(file) && relative(hparams.save_folder, file).startsWith('..');
  const ours = wanted.filter((split) => !hparams.skip_prep && !isGiven(hparams[`${split}_json`]));
  if (ours.length > 0) await writeManifests(ours, hparams, testOnly);
  if (!acoustic_model) return;
  const rows = wanted.flatMap((split) => readRows(split, hparams));
  // A run goes on from the spectrograms that it has when the model is gone.
  if (existsSync(acoustic_model) || !rows.every((row) => existsSync(imitationFile(row, hparams)))) {
    await imitate(rows, acoustic_model, hparams);
  }
}
