// What the test stage scores. It is settled before training, so that a week's run cannot end in a missing file.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type AudioSource, CategoricalEncoder, drawTrials, findTrials, InputError, log, type Trial } from 'sbts';
import { hasBothKinds, labelFile } from './data.ts';
import type { Hparams } from './hparams.ts';
import { distinct, type Row, readRows, rowsOf } from './rows.ts';

export interface TestSet {
  trials: Trial[];
  /** The audio of each name in the trials. */
  sources: Map<string, AudioSource>;
  speakers: Set<string>;
  drawn: boolean;
}

/** With fewer of a kind, one trial moves the error rate by more than a point. */
const FEW_TRIALS = 100;

export const sourceOf = ({ wav, start, stop, whole }: Row): AudioSource => (whole ? wav : { file: wav, start, stop });

function drawnSet({ save_folder, valid_annotation, data_folder, skip_prep }: Hparams): TestSet {
  const heldOut = join(save_folder, 'test.csv');
  const file = existsSync(heldOut) ? heldOut : valid_annotation;
  const rows = distinct(rowsOf(readRows(file, data_folder)));
  const trials = drawTrials(rows);
  if (!hasBothKinds(trials)) {
    const needs = `${file} is too small to draw trials from: they need two speakers, one with two recordings`;
    throw new InputError(`There is no trial list, and ${needs}. Add recordings, or give --verification_file.`);
  }
  const same = trials.filter((trial) => trial.same).length;
  const counts = `${same} same-speaker and ${trials.length - same} different-speaker trials`;
  log.info(`With no trial list, the test has ${counts}, drawn from ${file}.`);
  if (file !== heldOut) log.warn('The test uses the validation rows, which also choose the checkpoint.');
  if (Math.min(same, trials.length - same) < FEW_TRIALS) log.warn('So few trials give only a rough error rate.');
  const sources = new Map(rows.map((row) => [row.id, skip_prep || file !== heldOut ? sourceOf(row) : row.wav]));
  return { trials, sources, speakers: new Set(rows.map(({ spk_id }) => spk_id)), drawn: true };
}

export async function loadTestSet(hparams: Hparams): Promise<TestSet> {
  const { data_folder, save_folder, verification_file } = hparams;
  const list = await findTrials({ data_folder, save_folder, verification_file });
  if (!list) return drawnSet(hparams);
  // One of the folders in a name is its speaker's.
  const speakers = new Set([...list.files.keys()].flatMap((name) => name.split('/').slice(0, -1)));
  const trained = existsSync(labelFile(hparams)) ? CategoricalEncoder.fromSaved(labelFile(hparams)) : undefined;
  const heard = [...speakers].filter((speaker) => trained?.has(speaker));
  if (heard.length > 0) {
    const which = `${heard.length} of the trials' speakers, such as ${heard[0]}`;
    log.warn(`The model is trained on ${which}. It will do worse on strangers than the test says.`);
  }
  return { trials: list.trials, sources: list.files, speakers, drawn: false };
}
