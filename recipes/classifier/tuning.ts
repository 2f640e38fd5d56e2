// What a run takes from the model that --pretrained names: all its modules, with an output for each of the new labels.
import { CategoricalEncoder, InputError, listLabels, type PretrainedModel, type TuningPlan } from 'sbts';
import type { Hparams } from './hparams.ts';
import { labelFile } from './prepare.ts';

export function planTuning(model: PretrainedModel, data_folder: string, testOnly: boolean): TuningPlan<Hparams> {
  // Each of this recipe's keys, and the other places where a model may have it.
  const takes = [
    ['sample_rate'],
    ['features', 'compute_features', 'modules.compute_features'],
    ['normalize', 'mean_var_norm', 'modules.mean_var_norm'],
    ['model', 'embedding_model', 'modules.embedding_model'],
    ['modules.classifier', 'classifier'],
  ];
  const [, , normalize, , head] = takes.map((places) =>
    places.map((key) => model.target(key.split('.'))).find(Boolean),
  );
  if (!head && !model.has('model')) {
    throw new InputError(`${model.source} has no \`classifier\` to tune. Start from a model that has one.`);
  }
  const lacking = normalize ? {} : { normalize: null };
  const file = model.file('label_encoder.txt');
  const from = file ? CategoricalEncoder.fromSaved(file).labels : [];
  const labels = listLabels(data_folder);
  // A model that knows every label keeps all its outputs, those that the folder lacks too.
  if (testOnly || labels.every((label) => from.includes(label))) {
    return { takes, files: ['label_encoder.txt'], values: { ...lacking, ...(head && { n_classes: from.length }) } };
  }
  const n_classes = Math.max(2, labels.length);
  const outputs = !head ? 'model.output' : /xvector/i.test(head) ? 'classifier.out' : 'classifier.weight';
  return {
    takes,
    values: { ...lacking, n_classes, ...(head && { 'modules.classifier.out_neurons': n_classes }) },
    rows: (hparams) => ({ [outputs]: { from, to: CategoricalEncoder.fromSaved(labelFile(hparams)).labels } }),
  };
}
