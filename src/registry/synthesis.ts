import { ctcLoss } from '../nnet/losses/ctc.ts';
import type { ComponentTable } from '../support/component.ts';

export const synthesis: ComponentTable = {
  'speechbrain.nnet.losses.ctc_loss': ctcLoss,
};
