import { defineCommand } from './shared/command.ts';
import { declareRecipe, planFromWords, type TrustOption, testResults } from './shared/runs.ts';

const runOptions = `
Run options (a flag wins over the YAML file, and the file over the default):
  --device=cpu|cuda|cuda:N|tensorflow   --threads=N
  --precision=fp32|fp16|bf16   --eval_precision=fp32|fp16|bf16   --compile   --compile_module_keys=a,b
  --debug   --debug_batches=2   --debug_epochs=2   --profile   --noprogressbar
  --max_grad_norm=5   --nonfinite_patience=3   --grad_accumulation_factor=1
  --ckpt_interval_minutes=15   --ckpt_interval_steps=0   --use_tensorboard`;

export default defineCommand({
  summary: 'Train a recipe, or resume it, and print its test results',
  examples: [
    'sbts train recipes/voxceleb hparams/demo.yaml',
    'sbts train recipes/voxceleb hparams/small.yaml --data_folder=/data/voxceleb --lr=0.002',
    'sbts train recipes/voxceleb hparams/finetune.yaml --pretrained=results/ecapa/1986 --data_folder=my-speakers',
  ],
  declare: (command) => declareRecipe(command).addHelpText('after', runOptions),
  async run(recipe: string, hparams: string, flags: string[], options: TrustOption) {
    const plan = await planFromWords('train', recipe, hparams, flags, options);
    const { trainRun } = await import('../core/runs/train.ts');
    const results = await trainRun(plan);
    return results && testResults(results, plan.outputFolder);
  },
});
