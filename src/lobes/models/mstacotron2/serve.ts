import { SymbolTable } from '../../../dataio/text/symbols.ts';
import { Random, tf } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { log } from '../../../support/log.ts';
import type { SynthesisTools, TrainedModel, VoiceEncoder } from '../../serving.ts';
import { type AcousticModel, melSettings } from '../../speech.ts';
import { MSTacotron2 } from './model.ts';

/** SpeechBrain's LibriTTS settings. Its inference files need state none, since a vocoder is chosen by hand there. */
const PUBLISHED_MEL = { sample_rate: 16000, hop_length: 256, win_length: 1024, n_fft: 1024 };

function symbolsOf(model: TrainedModel): SymbolTable {
  const file = model.file('symbols.json');
  if (file) return SymbolTable.load(file);
  return new SymbolTable({ cleaners: model.value('text_cleaners') as SymbolTable['options']['cleaners'] | undefined });
}

/** An MSTacotron2 run or SpeechBrain folder, ready to speak. */
async function loadMSTacotron2(model: TrainedModel, tools: SynthesisTools): Promise<AcousticModel> {
  const network = await model.get('model');
  if (!(network instanceof MSTacotron2)) {
    throw new InputError(
      `${model.source}: expected an MSTacotron2 at the key \`model\`, but found ${model.target('model')}.`,
    );
  }
  network.monotonic ||= model.phase === 'sma';
  const { n_mel_channels, spk_emb_size } = network.options;
  const mel = melSettings(model, { ...PUBLISHED_MEL, n_mels: n_mel_channels });
  const symbols = symbolsOf(model);
  let encoder: VoiceEncoder | undefined;
  return {
    mel,
    symbols,
    async embedSpeaker(reference) {
      encoder ??= await tools.voiceEncoder({ mel, spk_emb_size });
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

declare(MSTacotron2, {
  aliases: ['speechbrain.lobes.models.MSTacotron2.Tacotron2'],
  task: 'tts',
  serve: loadMSTacotron2,
});
