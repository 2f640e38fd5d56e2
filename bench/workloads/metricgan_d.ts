// A step of MetricGAN+'s discriminator on one pair of spectrograms of 188 frames. An epoch has six for each generator step.
import { Adam, Brain, MetricDiscriminator, mseLoss, randomUniform, type Tensor } from 'sbts';
import { scaled, stepOn, type Workload } from '../workload.ts';

type Batch = { pair: Tensor; score: Tensor };

class DiscriminatorStep extends Brain<{ modules: { discriminator: MetricDiscriminator } }, Batch> {
  computeForward({ pair }: Batch): Tensor {
    return this.modules.discriminator.forward(pair);
  }

  computeObjectives(predicted: Tensor, { score }: Batch): Tensor {
    return mseLoss(predicted, score);
  }
}

export default {
  gflop: 4.6,
  setup() {
    const modules = { discriminator: new MetricDiscriminator() };
    const brain = new DiscriminatorStep({ modules, opt_class: (params) => new Adam({ params, lr: 5e-4 }) });
    const items = scaled.batch(1);
    const batch = { pair: randomUniform([items, 2, scaled.length(188), 257]), score: randomUniform([items, 1]) };
    return { step: stepOn(brain, batch) };
  },
} satisfies Workload;
