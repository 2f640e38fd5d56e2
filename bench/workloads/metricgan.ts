// A generator step of MetricGAN+ through the discriminator, on one spectrogram of 188 frames.
import { Adam, Brain, EnhancementGenerator, MetricDiscriminator, mseLoss, randomUniform, type Tensor, tf } from 'sbts';
import { scaled, stepOn, type Workload } from '../workload.ts';

type Batch = { noisy: Tensor; clean: Tensor; lengths: Tensor };
type Hparams = { modules: { generator: EnhancementGenerator; discriminator: MetricDiscriminator } };

class GeneratorStep extends Brain<Hparams, Batch> {
  computeForward({ noisy, lengths }: Batch): Tensor {
    return this.modules.generator.forward(noisy, lengths).maximum(0.05).mul(noisy);
  }

  computeObjectives(enhanced: Tensor, { clean }: Batch): Tensor {
    const score = this.modules.discriminator.forward(tf.stack([enhanced, clean], 1));
    return mseLoss(score, tf.onesLike(score));
  }
}

export default {
  setup() {
    const modules = { generator: new EnhancementGenerator(), discriminator: new MetricDiscriminator() };
    const opt_class = (): Adam => new Adam({ params: modules.generator.parameters(), lr: 5e-4 });
    const brain = new GeneratorStep({ modules, opt_class });
    const batchOf = (share: number): Batch => {
      const shape = [scaled.batch(1), scaled.length(188 * share), 257];
      return {
        noisy: randomUniform(shape),
        clean: randomUniform(shape),
        lengths: tf.tensor(new Array(shape[0]).fill(1)),
      };
    };
    const batch = batchOf(1);
    return {
      step: stepOn(brain, batch),
      host: { brain, batchOf },
      infer() {
        modules.generator.eval();
        return brain.computeForward(batch).dataSync();
      },
    };
  },
} satisfies Workload;
