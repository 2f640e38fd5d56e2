import { padTime, Random } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import type { TrainedModel } from '../../serving.ts';
import { melOfModel, type Vocoder } from '../../speech.ts';
import { type DiffWaveDiffusion, toUnitRange } from './diffusion.ts';
import { DiffWave } from './model.ts';

/** The paper's six steps. */
const FAST_SCHEDULE = [0.0001, 0.001, 0.01, 0.05, 0.2, 0.5];

/** DiffWave's YAML files spell most mel settings otherwise than the acoustic models' do. */
const SPEC_KEYS: Record<string, string> = {
  n_mel_channels: 'spec_n_mels',
  mel_fmin: 'spec_f_min',
  mel_fmax: 'spec_f_max',
};

/** A DiffWave run or SpeechBrain folder, as a vocoder. */
async function loadDiffWave(model: TrainedModel): Promise<Vocoder> {
  if (!model.has('diffwave') || !model.has('diffusion')) {
    throw new InputError(
      `${model.source}: expected a DiffWave, with \`diffwave\` and \`diffusion\` in its hyperparams.yaml.`,
    );
  }
  const network = await model.get<DiffWave>('diffwave');
  if (network.options.unconditional) {
    throw new InputError(
      `${model.source} is an unconditional DiffWave, which takes no spectrogram. Train one with unconditional: false.`,
    );
  }
  const diffusion = await model.get<DiffWaveDiffusion>('diffusion');
  const value = (key: string): unknown => model.value(model.has(key) ? key : (SPEC_KEYS[key] ?? `spec_${key}`));
  const scale = network.hopLength;
  const unitRange = /diffwave_?mel/i.test(model.target('mel_spectogram') ?? '');
  const sampling = {
    fast_sampling: model.value('fast_sampling') !== false,
    fast_sampling_noise_schedule:
      (model.value('fast_sampling_noise_schedule') as number[] | undefined) ?? FAST_SCHEDULE,
  };
  return {
    ...melOfModel(
      { source: model.source, folder: model.folder, value },
      { sample_rate: 22050, hop_length: scale, n_mels: network.options.input_channels },
    ),
    waveform(mel) {
      const frames = mel.shape[1];
      const missing = Math.max(0, Math.ceil(network.shortestInput / scale) - frames);
      const condition = padTime(unitRange ? toUnitRange(mel) : mel, [0, missing], 'replicate');
      // Seeded noise makes the same text sound the same every time.
      const audio = diffusion.inference({
        unconditional: false,
        scale,
        condition,
        ...sampling,
        random: Random.from('vocoder', frames),
      });
      return audio.slice([0, 0], [-1, frames * scale]);
    },
  };
}

declare(DiffWave, { aliases: ['speechbrain.lobes.models.DiffWave.DiffWave'], task: 'vocoder', serve: loadDiffWave });
