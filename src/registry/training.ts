import { Checkpointer } from '../core/checkpoints/checkpointer.ts';
import { EpochCounter } from '../core/epoch-counter.ts';
import { Pretrainer } from '../core/pretrainer.ts';
import { ProgressSampleLogger } from '../core/progress-samples.ts';
import { TensorboardLogger } from '../core/tensorboard.ts';
import { FileTrainLogger } from '../core/train-logger.ts';
import { Adam, AdamW, SGD } from '../nnet/optimizers.ts';
import {
  CyclicLRScheduler,
  LinearScheduler,
  NewBobScheduler,
  NoamScheduler,
  ReduceLROnPlateau,
  StepScheduler,
} from '../nnet/schedulers.ts';
import type { ComponentTable } from '../support/component.ts';

export const training: ComponentTable = {
  'speechbrain.nnet.schedulers.CyclicLRScheduler': CyclicLRScheduler,
  'speechbrain.nnet.schedulers.LinearScheduler': LinearScheduler,
  'speechbrain.nnet.schedulers.NewBobScheduler': NewBobScheduler,
  'speechbrain.nnet.schedulers.NoamScheduler': NoamScheduler,
  'speechbrain.nnet.schedulers.ReduceLROnPlateau': ReduceLROnPlateau,
  'speechbrain.nnet.schedulers.StepScheduler': StepScheduler,
  'speechbrain.utils.checkpoints.Checkpointer': Checkpointer,
  'speechbrain.utils.epoch_loop.EpochCounter': EpochCounter,
  'speechbrain.utils.parameter_transfer.Pretrainer': Pretrainer,
  'speechbrain.utils.train_logger.FileTrainLogger': FileTrainLogger,
  'speechbrain.utils.train_logger.ProgressSampleLogger': ProgressSampleLogger,
  'speechbrain.utils.train_logger.TensorboardLogger': TensorboardLogger,
  'torch.optim.Adam': Adam,
  'torch.optim.AdamW': AdamW,
  'torch.optim.SGD': SGD,
  'sbts.Adam': Adam,
  'sbts.AdamW': AdamW,
  'sbts.SGD': SGD,
};
