import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SymbolTable } from '../../../dataio/text/symbols.ts';
import { Random, tf } from '../../../engine/index.ts';
import type { LoadedModel } from '../../../inference/loader.ts';
import {
  ENCODER_FOLDER,
  loadVoiceEncoder,
  PROJECTION_FILE,
  type VoiceEncoder,
} from '../../../inference/synthesis/voices.ts';
import { InputError } from '../../../support/errors.ts';
import { log } from '../../../support/log.ts';
import { type AcousticModel, melSettings } from '../../speech.ts';
import { MSTacotron2 } from './model.ts';

/** SpeechBrain's LibriTTS settings. Its inference files need state none, since a vocoder is chosen by hand there. */
const PUBLISHED_MEL = { sample_rate: 16000, hop_length: 256, win_length: 1024, n_fft: 1024 };

function symbolsOf(model: LoadedModel): SymbolTable {
  const file = model.file('symbols.json');
  if (file) return SymbolTable.load(file);
  return new SymbolTable({ cleaners: model.value('text_cleaners') as SymbolTable['options']['cleaners'] | undefined });
}

/** A run keeps its encoder. A SpeechBrain folder names one, which may lie inside it. */
function encoderOf(model: LoadedModel): string {
  const kept = model.file(PROJECTION_FILE) ?? model.file(ENCODER_FOLDER);
  const named = model.value('spk_emb_encoder');
  if (kept) return kept;
  if (typeof named === 'string') return existsSync(join(model.folder, named)) ? join(model.folder, named) : named;
  throw new InputError(
    `${model.source} has no speaker encoder: expected save/${PROJECTION_FILE}, save/${ENCODER_FOLDER}, or a ` +
      '`spk_emb_encoder` in hyperparams.yaml. Copy the model folder again, whole.',
  );
}

/** An MSTacotron2 run or SpeechBrain folder, ready to speak. */
export async function loadMSTacotron2(model: LoadedModel, trust_code?: boolean): Promise<AcousticModel> {
  const network = await model.get('model');
  if (!(network instanceof MSTacotron2)) {
    throw new InputError(
      `${model.source}: expected an MSTacotron2 or a FastSpeech2, but found ${model.target('model')}.`,
    );
  }
  network.monotonic ||= model.phase === 'sma';
  const { n_mel_channels, spk_emb_size } = network.options;
  const mel = melSettings(model, { ...PUBLISHED_MEL, n_mels: n_mel_channels });
  const symbols = symbolsOf(model);
  const custom_mel_spec_encoder = model.value('custom_mel_spec_encoder') === true;
  let encoder: VoiceEncoder | undefined;
  return {
    mel,
    symbols,
    async embedSpeaker(reference) {
      encoder ??= await loadVoiceEncoder(encoderOf(model), { mel, spk_emb_size, custom_mel_spec_encoder, trust_code });
      return encoder(reference);
    },
    spectrogram(sentence, speaker = new Float32Array(spk_emb_size)) {
      if (model.has('g2p') && !sentence.includes('{')) {
        const remedy = 'If it was trained on phonemes, write them in braces: {HH AH L OW}.';
        log.once(
          'warn',
          `${model.source} names a grapheme-to-phoneme model, which sbts lacks, so it is given letters. ${remedy}`,
        );
      }
      const ids = symbols.encode(sentence);
      const text = {
        tokens: tf.tensor(ids, [1, ids.length]),
        tokenCounts: [ids.length],
        speakers: tf.tensor(speaker, [1, spk_emb_size]),
      };
      // The prenet's dropout is always on. Seeding it makes the same text sound the same every time.
      const { melPostnet, stopped } = network.infer(text, { random: Random.from(0, sentence) });
      return { mel: melPostnet, stopped: stopped[0] };
    },
  };
}
