// What a run takes from the model that --pretrained names.
import { CategoricalEncoder, listLabels, type PretrainedModel, type TuningPlan } from 'sbts';
import { labelFile } from './data.ts';
import type { Hparams } from './hparams.ts';

/** The size of an embedding where a file does not give `lin_neurons`. */
const usualSize = (model: string): number => (/xvector/i.test(model) ? 512 : /resnet/i.test(model) ? 256 : 192);

export function planTuning(model: PretrainedModel, data_folder: string, testOnly: boolean): TuningPlan<Hparams> {
  const placeOf = (key: string): string[] => (model.has(key) ? [key] : ['modules', key]);
  const anywhere = (key: string): string[] => [key, `modules.${key}`];
  const takes = ['sample_rate', ...['compute_features', 'mean_var_norm', 'embedding_model'].map(anywhere)];
  // Features that the model learned from unnormalised must stay so.
  const lacking = model.has(placeOf('mean_var_norm')) ? {} : { mean_var_norm: null, 'checkpointer.recoverables': null };
  if (testOnly) return { takes, values: lacking };
  const out_n_neurons = Math.max(2, listLabels(data_folder).length);

  const head = model.target(placeOf('classifier'));
  const givesCosines = /ecapa|resnet/i.test(head ?? '');
  // SpeechBrain's folders leave the loss out, and this recipe's own is for cosines.
  if (!head || !(givesCosines || model.has('compute_cost'))) {
    const encoder = placeOf('embedding_model');
    const size = model.value([...encoder, 'lin_neurons']) ?? usualSize(model.target(encoder) ?? '');
    return { takes, values: { ...lacking, out_n_neurons, 'classifier.input_size': size } };
  }
  const follows = model.value([...placeOf('classifier'), 'out_neurons']) === model.value('out_n_neurons');
  const labels = model.file('label_encoder.txt');
  return {
    takes: [...takes, anywhere('classifier'), 'compute_cost'],
    values: { ...lacking, out_n_neurons, ...(!follows && { 'classifier.out_neurons': out_n_neurons }) },
    rows(hparams) {
      const from = labels ? CategoricalEncoder.fromSaved(labels).labels : [];
      const to = CategoricalEncoder.fromSaved(labelFile(hparams)).labels;
      return { [givesCosines ? 'classifier.weight' : 'classifier.out']: { from, to } };
    },
  };
}
