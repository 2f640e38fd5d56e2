import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type OptionsIn, parseOptions } from '../../../support/options.ts';
import { EcapaClassifier } from '../ecapa/model.ts';

/** `EcapaClassifier`, with hidden layers as wide as a ResNet's embedding. */
export class ResNetClassifier extends EcapaClassifier {
  static override readonly schema = EcapaClassifier.schema.extend({ lin_neurons: size.default(256) });

  constructor(options: OptionsIn<typeof ResNetClassifier>) {
    super(parseOptions(ResNetClassifier, options));
  }
}
declare(ResNetClassifier, { aliases: ['speechbrain.lobes.models.ResNet.Classifier'], task: 'speaker' });
