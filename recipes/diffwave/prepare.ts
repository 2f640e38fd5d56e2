import { generateLJSpeech, InputError, prepareLJSpeech } from 'sbts';
import type { Hparams } from './hparams.ts';

/** Finds settings that do not fit each other before any data is read. */
function checkSettings({
  modules: { diffwave },
  diffusion,
  segment_size,
  spec_hop_length,
  ...sampling
}: Hparams): void {
  const { unconditional, total_steps, upsample_factors } = diffwave.options;
  if (!unconditional && diffwave.hopLength !== spec_hop_length) {
    throw new InputError(
      `spec_hop_length is ${spec_hop_length}, but the model stretches a frame to ${diffwave.hopLength} samples. Give it upsample_factors whose product is the hop length; it has [${upsample_factors.join(', ')}].`,
    );
  }
  if (segment_size % spec_hop_length !== 0 || segment_size < diffwave.shortestInput) {
    throw new InputError(
      `segment_size is ${segment_size}. It must be a multiple of spec_hop_length (${spec_hop_length}), and at least ${diffwave.shortestInput} for this model's dilations.`,
    );
  }
  if (diffusion.betas.length > total_steps) {
    throw new InputError(
      `The diffusion has ${diffusion.betas.length} timesteps, and the model ${total_steps} total_steps. Make them equal.`,
    );
  }
  if (sampling.fast_sampling) diffusion.trainingSteps(sampling.fast_sampling_noise_schedule);
}

export async function prepare(hparams: Hparams): Promise<void> {
  const { demo_corpus, data_folder, sample_rate } = hparams;
  checkSettings(hparams);
  if (demo_corpus?.folder === data_folder)
    generateLJSpeech(data_folder, { clips: demo_corpus.clips, sampleRate: sample_rate });
  await prepareLJSpeech(hparams);
}
