// wav2vec 2.0 Base under a CTC head, on one clip of 10 s. A tuning step has the convolutions frozen, dropout, time
// masks, clipping and Adam; layer drop is off, so that every step does the same work.
import { Adam, Brain, ctcLoss, noGrad, type Tensor, tf, Wav2Vec2Ctc } from 'sbts';
import { type Steps, scaled, stepOn, type Workload } from '../workload.ts';

type Batch = { id: string[]; waveforms: Tensor; lengths: Tensor; tokens: Tensor };

class Tuning extends Brain<{ modules: { model: Wav2Vec2Ctc } }, Batch> {
  override computeForward({ waveforms }: Batch): Tensor {
    return this.modules.model.forward(waveforms);
  }

  override computeObjectives(scores: Tensor, { tokens, lengths }: Batch): Tensor {
    return ctcLoss(scores, tokens, lengths, lengths, { blank_index: 0 });
  }
}

function setup(): Steps {
  const model = new Wav2Vec2Ctc({ output_neurons: 32, config: { layerdrop: 0 } });
  const brain = new Tuning({ modules: { model }, opt_class: (params) => new Adam({ params, lr: 3e-5 }) });
  const [items, letters] = [scaled.batch(1), scaled.length(150)];
  const batch = {
    id: Array.from({ length: items }, (_, item) => `${item}`),
    waveforms: tf.randomNormal([items, scaled.length(160000)], 0, 0.1),
    lengths: tf.ones([items]),
    tokens: tf.tensor(
      Int32Array.from({ length: items * letters }, (_, n) => 1 + (n % 31)),
      [items, letters],
    ),
  };
  return { step: stepOn(brain, batch), infer: () => noGrad(() => model.eval().forward(batch.waveforms)).dataSync() };
}

export default { setup } satisfies Workload;
