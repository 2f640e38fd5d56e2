import { Option } from 'commander';
import { defineCommand } from './shared/command.ts';
import { ANY_MODEL, acceptTrust } from './shared/model.ts';

export default defineCommand({
  summary: 'Write a model as an ONNX file, or its weights as safetensors for SpeechBrain',
  examples: [
    'sbts export results/ecapa/1986 --out ecapa.onnx',
    'sbts export results/ecapa/1986 --format safetensors --out weights',
  ],
  declare: (command) =>
    acceptTrust(command)
      .argument('<model>', ANY_MODEL)
      .requiredOption('--out <path>', 'the ONNX file, or the folder for safetensors')
      .addOption(new Option('--format <kind>', 'what to write').choices(['onnx', 'safetensors']).default('onnx')),
  async run(
    model: string,
    { out, format, trustCode: trust_code }: { out: string; format: string; trustCode?: boolean },
  ) {
    if (format === 'safetensors') {
      const { loadModel } = await import('../inference/loader.ts');
      const { exportWeights } = await import('../inference/export/weights.ts');
      const files = await exportWeights(await loadModel(model, { trust_code }), out);
      return { json: { files }, text: files.join('\n') };
    }
    if (out.endsWith('.safetensors')) {
      const { InputError } = await import('../support/errors.ts');
      throw new InputError('Weights are one file a module. Use --format safetensors, and give --out a folder.');
    }
    const { exportModel } = await import('../inference/export/onnx.ts');
    const exported = await exportModel(model, out, { trust_code });
    const [input, output] = [exported.input, exported.output].map(({ name, shape }) => `${name} [${shape.join(', ')}]`);
    return { json: exported, text: `${out}: ${input} at ${exported.sample_rate} Hz -> ${output}` };
  },
});
