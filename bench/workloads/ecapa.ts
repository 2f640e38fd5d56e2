// ECAPA-1024 with 7,205 classes on 8 clips of 3 s: features, forward, backward, clipping and Adam.
import {
  Adam,
  AdditiveAngularMargin,
  Brain,
  EcapaClassifier,
  EcapaTdnn,
  Fbank,
  InputNormalization,
  LogSoftmaxWrapper,
  type Tensor,
  tf,
} from 'sbts';
import { type Steps, scaled, stepOn, type Workload } from '../workload.ts';

type Modules = { features: Fbank; norm: InputNormalization; encoder: EcapaTdnn; classifier: EcapaClassifier };
type Batch = { id: string[]; waveforms: Tensor; lengths: Tensor; labels: Tensor };

class SpeakerBrain extends Brain<{ modules: Modules }, Batch> {
  private readonly cost = new LogSoftmaxWrapper({ loss_fn: new AdditiveAngularMargin({ margin: 0.2, scale: 30 }) });

  embed({ waveforms, lengths }: Batch): Tensor {
    const { features, norm, encoder } = this.modules;
    return encoder.forward(norm.forward(features.forward(waveforms), lengths));
  }

  override computeForward(batch: Batch): Tensor {
    return this.modules.classifier.forward(this.embed(batch));
  }

  override computeObjectives(cosines: Tensor, { labels }: Batch): Tensor {
    return this.cost.forward(cosines, labels);
  }
}

function setup(): Steps {
  const modules = {
    features: new Fbank({ n_mels: 80 }),
    norm: new InputNormalization({ norm_type: 'sentence', std_norm: false }),
    encoder: new EcapaTdnn({ input_size: 80, channels: [1024, 1024, 1024, 1024, 3072] }),
    classifier: new EcapaClassifier({ input_size: 192, out_neurons: 7205 }),
  };
  const brain = new SpeakerBrain({
    modules,
    opt_class: (params) => new Adam({ params, lr: 1e-3, weight_decay: 2e-6 }),
  });
  const items = scaled.batch(8);
  const batchOf = (share: number): Batch => ({
    id: Array.from({ length: items }, (_, item) => `${item}`),
    waveforms: tf.randomNormal([items, scaled.length(48000 * share)], 0, 0.1),
    lengths: tf.ones([items]),
    labels: tf.range(0, items, 1, 'int32').expandDims(1),
  });
  const batch = batchOf(1);
  return {
    step: stepOn(brain, batch),
    host: { brain, batchOf },
    infer(): unknown {
      modules.encoder.eval();
      return brain.embed(batch).dataSync();
    },
  };
}

export default { gflop: 269, setup } satisfies Workload;
