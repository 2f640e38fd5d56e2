import { Augmenter } from '../augment/augmenter.ts';
import { CarrierAugment } from '../augment/carriers/augment.ts';
import { DropChunk, DropFreq } from '../augment/drop.ts';
import { AddNoise } from '../augment/noise.ts';
import { prepareDatasetFromUrl } from '../augment/preparation.ts';
import { AddReverb } from '../augment/reverb.ts';
import { SpectrogramDrop, Warping } from '../augment/spectrogram.ts';
import { Resample, SpeedPerturb } from '../augment/speed.ts';
import * as dataio from '../dataio/index.ts';
import { CharacterTokenizer } from '../dataio/text/characters.ts';
import { textToSequence } from '../dataio/text/symbols.ts';
import { type ComponentTable, outside } from '../support/component.ts';

/** SpeechBrain's manifest readers take the replacements as their second argument. */
const loadData = (file: string, replacements?: Record<string, string>): Record<string, dataio.ManifestRow> =>
  Object.fromEntries(dataio.readManifest(file, { replacements }).map((row) => [row.id, row]));

export const data: ComponentTable = {
  'speechbrain.augment.augmenter.Augmenter': Augmenter,
  'speechbrain.augment.time_domain.AddNoise': AddNoise,
  'speechbrain.augment.time_domain.AddReverb': AddReverb,
  'speechbrain.augment.time_domain.SpeedPerturb': SpeedPerturb,
  'speechbrain.augment.time_domain.Resample': Resample,
  'speechbrain.augment.time_domain.DropFreq': DropFreq,
  'speechbrain.augment.time_domain.DropChunk': DropChunk,
  'speechbrain.augment.freq_domain.SpectrogramDrop': SpectrogramDrop,
  'speechbrain.augment.freq_domain.Warping': Warping,
  'speechbrain.augment.preparation.prepare_dataset_from_URL': outside(prepareDatasetFromUrl),

  'speechbrain.dataio.batch.PaddedBatch': dataio.paddedBatch,
  'speechbrain.utils.data_utils.batch_pad_right': dataio.batchPadRight,
  'speechbrain.dataio.encoder.CategoricalEncoder': dataio.CategoricalEncoder,
  'speechbrain.dataio.dataio.IterativeCSVWriter': dataio.IterativeCSVWriter,
  'speechbrain.dataio.dataio.append_eos_token': dataio.appendEosToken,
  'speechbrain.dataio.dataio.convert_index_to_lab': dataio.convertIndexToLab,
  'speechbrain.dataio.dataio.get_md5': outside(dataio.getMd5),
  'speechbrain.dataio.dataio.length_to_mask': dataio.lengthToMask,
  'speechbrain.dataio.dataio.load_data_csv': outside(loadData),
  'speechbrain.dataio.dataio.load_data_json': outside(loadData),
  'speechbrain.dataio.dataio.load_pickle': outside(dataio.loadObject),
  'speechbrain.dataio.dataio.load_pkl': outside(dataio.loadObject),
  'speechbrain.dataio.dataio.merge_char': dataio.mergeChar,
  'speechbrain.dataio.dataio.merge_csvs': outside(dataio.mergeCsvs),
  'speechbrain.dataio.dataio.prepend_bos_token': dataio.prependBosToken,
  'speechbrain.dataio.dataio.read_audio': outside(dataio.readAudio),
  'speechbrain.dataio.dataio.read_audio_multichannel': outside(dataio.readAudioMultichannel),
  'speechbrain.dataio.dataio.read_kaldi_lab': outside(dataio.readKaldiLab),
  'speechbrain.dataio.dataio.relative_time_to_absolute': dataio.relativeTimeToAbsolute,
  'speechbrain.dataio.dataio.save_md5': outside(dataio.saveMd5),
  'speechbrain.dataio.dataio.save_pkl': outside(dataio.saveObject),
  'speechbrain.dataio.dataio.split_word': dataio.splitWord,
  'speechbrain.dataio.dataio.to_doubleTensor': dataio.toDoubleArray,
  'speechbrain.dataio.dataio.to_floatTensor': dataio.toFloatTensor,
  'speechbrain.dataio.dataio.to_longTensor': dataio.toLongTensor,
  'speechbrain.dataio.dataio.write_audio': outside(dataio.writeAudio),
  'speechbrain.dataio.dataio.write_stdout': outside(dataio.writeStdout),
  'speechbrain.dataio.dataio.write_txt_file': outside(dataio.writeTxtFile),
  // FastSpeech2's YAML files build one and leave it empty; the ids come from their `lexicon`.
  'speechbrain.dataio.encoder.TextEncoder': dataio.CategoricalEncoder,
  'speechbrain.utils.text_to_sequence.text_to_sequence': textToSequence,
  'sbts.CarrierAugment': CarrierAugment,
  'sbts.CharacterTokenizer': CharacterTokenizer,
};
