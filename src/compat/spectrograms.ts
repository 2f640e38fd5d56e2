// SpeechBrain's mel spectrograms take their settings first and the audio last.
import { melSpectrogram } from '../lobes/features/mel-spectrogram.ts';
import { diffwaveMelSpectrogram } from '../lobes/models/diffwave/diffusion.ts';
import { melSpectrogramWithEnergy } from '../lobes/models/fastspeech2/features.ts';
import { type Declarable, declarationOf, declare, schemaOf } from '../support/component.ts';

const FIRST = ['sample_rate', 'hop_length', 'win_length', 'n_fft', 'n_mels', 'f_min', 'f_max', 'power', 'normalized'];

/** `ours` under each of `names`, taking SpeechBrain's order as well as its own. */
function withAudioLast(ours: (audio: never, options: never) => unknown, names: string[], rest: string[]): void {
  const theirs = Object.defineProperty(ours.bind(undefined), 'name', { value: ours.name });
  const { args, options = schemaOf(ours)?.shape } = declarationOf(ours) ?? {};
  // SpeechBrain has spelled the names both ways.
  const aliases = names.flatMap((name) => ['spectogram', 'spectrogram'].map((end) => `speechbrain.${name}_${end}`));
  declare<Declarable>(theirs, { aliases, args, options, order: [...FIRST, ...rest, 'audio'] });
}

const scale = ['norm', 'mel_scale'];
withAudioLast(melSpectrogram, ['lobes.models.HifiGAN.mel', 'lobes.models.Tacotron2.mel'], [...scale, 'compression']);
withAudioLast(
  melSpectrogramWithEnergy,
  ['lobes.models.FastSpeech2.mel'],
  ['min_max_energy_norm', ...scale, 'compression'],
);
withAudioLast(diffwaveMelSpectrogram, ['lobes.models.DiffWave.diffwave_mel'], scale);
