import { SymbolTable } from '../../../dataio/text/symbols.ts';
import { padTime, Random, tf } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import type { SynthesisTools, TrainedModel, VoiceEncoder } from '../../serving.ts';
import { type AcousticModel, melOfModel } from '../../speech.ts';
import { MSTacotron2, SingleSpeakerTacotron2, type TacotronText } from './model.ts';

/** The table that a run stored. A SpeechBrain folder has the standard one, and reads phonemes if it names a `g2p`. */
function symbolsOf(model: TrainedModel): SymbolTable {
  const file = model.file('symbols.json');
  if (file) return SymbolTable.load(file);
  const cleaners = model.value('text_cleaners') as SymbolTable['options']['cleaners'] | undefined;
  return new SymbolTable({ cleaners, phonemes: model.has('g2p') && 'bare' });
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
  const { n_mel_channels, n_frames_per_step, spk_emb_size } = network.options;
  // SpeechBrain's recipe for several voices works at 16 kHz. The model that it published, with a g2p, does not.
  const sample_rate = spk_emb_size > 0 && !model.has('g2p') ? 16000 : 22050;
  const { mel, rateGuessed } = melOfModel(model, { sample_rate, n_mels: n_mel_channels });
  const symbols = symbolsOf(model);
  let encoder: VoiceEncoder | undefined;
  const embedSpeaker: VoiceEncoder = async (reference) => {
    encoder ??= await tools.voiceEncoder({ mel, spk_emb_size });
    return encoder(reference);
  };
  const inputsOf = (text: string, speaker: Float32Array = new Float32Array(spk_emb_size || 1)): TacotronText => {
    const ids = symbols.encode(text);
    const [tokens, speakers] = [ids, speaker].map((values) => tf.tensor(values, [1, values.length]));
    return { tokens, tokenCounts: [ids.length], speakers };
  };
  // The prenet's dropout is always on. Seeding it makes the same text sound the same every time.
  const seeded = (text: string): { random: Random } => ({ random: Random.from(0, text) });
  return {
    mel,
    rateGuessed,
    symbols,
    embedSpeaker: spk_emb_size > 0 && !tools.hasOneVoice() ? embedSpeaker : undefined,
    spectrogram(sentence, speaker) {
      const { melPostnet, stopped } = network.infer(inputsOf(sentence, speaker), seeded(sentence));
      return { mel: melPostnet, stopped: stopped[0] };
    },
    imitate(text, target, speaker) {
      const frames = target.shape[1];
      const whole = padTime(target, [0, Math.ceil(frames / n_frames_per_step) * n_frames_per_step - frames]);
      const example = { ...inputsOf(text, speaker), mel: whole, frameCounts: [frames] };
      return network.forward(example, seeded(text)).melPostnet.slice([0, 0, 0], target.shape);
    },
  };
}

declare(MSTacotron2, {
  aliases: ['speechbrain.lobes.models.MSTacotron2.Tacotron2'],
  task: 'tts',
  serve: loadMSTacotron2,
});
declare(SingleSpeakerTacotron2, {
  aliases: ['speechbrain.lobes.models.Tacotron2.Tacotron2'],
  task: 'tts',
  serve: loadMSTacotron2,
});
