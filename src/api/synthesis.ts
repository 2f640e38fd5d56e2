export { ctcLoss } from '../nnet/losses/ctc.ts';
