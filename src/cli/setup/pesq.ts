import { defineCommand } from '../shared/command.ts';

export default defineCommand({
  summary: "Show PESQ's licence notice and install it in the cache folder (needs Python 3 and a C compiler)",
  examples: ['sbts setup pesq', 'sbts setup pesq --python /usr/bin/python3.12'],
  declare: (command) => command.option('--python <file>', 'the Python to build the environment from'),
  async run(options: { python?: string }) {
    const { installPesq, PESQ_NOTICE } = await import('../../metrics/pesq-setup.ts');
    process.stderr.write(`${PESQ_NOTICE}\n\n`);
    const folder = installPesq(options.python);
    return { json: { installed: 'pesq', folder }, text: `PESQ is installed in ${folder}` };
  },
});
