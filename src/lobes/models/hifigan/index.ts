import './serve.ts';

export {
  HifiganDiscriminator,
  type Judgement,
  MultiPeriodDiscriminator,
  MultiScaleDiscriminator,
} from './discriminators.ts';
export { HifiganGenerator } from './generator.ts';
export {
  DiscriminatorLoss,
  GeneratorLoss,
  HingeDLoss,
  HingeGLoss,
  MelganFeatureLoss,
  MSEDLoss,
  MSEGLoss,
} from './losses.ts';
export { L1SpecLoss, MultiScaleSTFTLoss, STFTLoss } from './spectral-losses.ts';
