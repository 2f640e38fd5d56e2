import { Option } from 'commander';
import type { ExportOptions } from '../inference/export/onnx.ts';
import { defineCommand } from './shared/command.ts';
import { ANY_MODEL, acceptTrust } from './shared/model.ts';

interface ExportFlags extends Pick<ExportOptions, 'task'> {
  out: string;
  format: string;
  trustCode?: boolean;
}

export default defineCommand({
  summary: 'Write a model as an ONNX file, or its weights as safetensors for SpeechBrain',
  examples: [
    'sbts export results/ecapa/1986 --out ecapa.onnx',
    'sbts export speechbrain/lang-id-voxlingua107-ecapa --task classification --out languages.onnx',
    'sbts export results/ecapa/1986 --format safetensors --out weights',
  ],
  declare: (command) =>
    acceptTrust(command)
      .argument('<model>', ANY_MODEL)
      .requiredOption('--out <path>', 'the ONNX file, or the folder for safetensors')
      .addOption(new Option('--format <kind>', 'what to write').choices(['onnx', 'safetensors']).default('onnx'))
      .addOption(
        new Option(
          '--task <task>',
          "what the ONNX file gives, for a model that serves two (default: the model's own)",
        ).choices(['speaker', 'classification', 'separation', 'enhancement']),
      ),
  async run(model: string, { out, format, task, trustCode: trust_code }: ExportFlags) {
    const { InputError } = await import('../support/errors.ts');
    if (format === 'safetensors') {
      if (task) throw new InputError('--task is for ONNX files. The weights are those of every module.');
      const { loadModel } = await import('../inference/loader.ts');
      const { exportWeights } = await import('../inference/export/weights.ts');
      const files = await exportWeights(await loadModel(model, { trust_code }), out);
      return { json: { files }, text: files.join('\n') };
    }
    if (out.endsWith('.safetensors')) {
      throw new InputError('Weights are one file a module. Use --format safetensors, and give --out a folder.');
    }
    const { exportModel } = await import('../inference/export/onnx.ts');
    const exported = await exportModel(model, out, { task, trust_code });
    const [input, output] = [exported.input, exported.output].map(({ name, shape }) => `${name} [${shape.join(', ')}]`);
    return { json: exported, text: `${out}: ${input} at ${exported.sample_rate} Hz -> ${output}` };
  },
});
