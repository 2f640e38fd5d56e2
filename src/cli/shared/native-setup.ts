import { Option } from 'commander';
import type { Flavour } from '../../engine/native/binding.ts';
import type { SetupOptions } from '../../engine/native/setup.ts';
import { type CommandDefinition, defineCommand } from './command.ts';

/** `sbts setup cuda` and `sbts setup tensorflow`, which differ only in whether CUDA's libraries come too. */
export function nativeSetup(flavour: Flavour, summary: string): CommandDefinition {
  const source = 'wheel: build against TensorFlow from PyPI (CUDA 12); package: TensorFlow 2.9 (CUDA 11, not included)';
  return defineCommand({
    summary,
    examples: [`sbts setup ${flavour}`, `sbts setup ${flavour} --source=package`],
    declare: (command) =>
      command
        .addOption(new Option('--source <kind>', source).choices(['wheel', 'package']).default('wheel'))
        .option('--tensorflow <version>', 'the release to take from PyPI')
        .option('--python <file>', 'the Python whose pip downloads it')
        .option('--force', 'install afresh'),
    async run(options: SetupOptions) {
      const { installNative } = await import('../../engine/native/setup.ts');
      const { folder, version } = installNative(flavour, options);
      return {
        json: { installed: flavour, folder, tensorflow: version },
        text: `TensorFlow ${version} is installed in ${folder}. Check it with \`sbts doctor --device=${flavour}\`.`,
      };
    },
  });
}
