// A generator step of MetricGAN+ through resynthesis and the discriminator, on one clip of 188 frames.
import {
  Adam,
  Brain,
  EnhancementGenerator,
  enhanceByMask,
  ISTFT,
  logMagnitudes,
  MetricDiscriminator,
  mseLoss,
  randomNormal,
  randomStream,
  resynthesize,
  STFT,
  type Tensor,
  tf,
} from 'sbts';
import type { Workload } from '../workload.ts';

type Batch = { noisy: Tensor; clean: Tensor; lengths: Tensor };
type Hparams = { modules: { generator: EnhancementGenerator; discriminator: MetricDiscriminator } };

const framing = { sample_rate: 16_000, n_fft: 512, win_length: 32, hop_length: 16 };

class GeneratorStep extends Brain<Hparams, Batch> {
  private readonly stft = new STFT(framing);
  private readonly istft = new ISTFT(framing);

  computeForward({ noisy, lengths }: Batch): Tensor {
    const { stft, istft } = this;
    const resynth = (magnitudes: Tensor): Tensor =>
      resynthesize(magnitudes, noisy, { stft, istft, normalize_wavs: false });
    return enhanceByMask(noisy, { stft, resynth, generator: this.modules.generator, min_mask: 0.05 }, lengths);
  }

  computeObjectives(enhanced: Tensor, { clean }: Batch): Tensor {
    const spectra = [enhanced, clean].map((waveforms) => logMagnitudes(this.stft, waveforms));
    const score = this.modules.discriminator.forward(tf.stack(spectra, 1));
    return mseLoss(score, tf.onesLike(score));
  }
}

export default {
  setup() {
    const modules = { generator: new EnhancementGenerator(), discriminator: new MetricDiscriminator() };
    const opt_class = (): Adam => new Adam({ params: modules.generator.parameters(), lr: 5e-4 });
    const brain = new GeneratorStep({ modules, opt_class, run_opts: { noprogressbar: true } });
    const clip = (): Tensor => randomNormal([1, 48_000], randomStream('bench')).mul(0.05);
    const batch = { noisy: clip(), clean: clip(), lengths: tf.ones([1]) };
    const oneBatch = {
      count: (): number => 1,
      async *batches(): AsyncGenerator<Batch> {
        yield batch;
      },
    };
    return {
      step: () => brain.fit(1, oneBatch),
      infer() {
        modules.generator.eval();
        return brain.computeForward(batch).dataSync();
      },
    };
  },
} satisfies Workload;
