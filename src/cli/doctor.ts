import type { Check } from '../diagnostics/device-check.ts';
import type { Environment } from '../diagnostics/environment.ts';
import { defineCommand } from './shared/command.ts';

function environmentRows({
  versions,
  system,
  cache,
  cores,
  threads,
  ffmpeg,
  pesq,
  mpi,
  gpus,
  bindings,
}: Environment): string[][] {
  const missing = ffmpeg?.missing_encoders.length ? ` (missing: ${ffmpeg.missing_encoders.join(' ')})` : '';
  return [
    [
      'sbts',
      `${versions.sbts}, Node ${versions.node}, TensorFlow.js ${versions.tfjs}, ONNX Runtime ${versions.onnxruntime}`,
    ],
    ['System', system],
    ['Threads', `${threads}, on ${cores} cores`],
    ['Cache', cache],
    ['ffmpeg', ffmpeg ? `${ffmpeg.version} at ${ffmpeg.path}` : 'not found: only WAV and FLAC can be read'],
    ...(ffmpeg ? [['Codecs', `${ffmpeg.encoders.join(' ')}${missing}`]] : []),
    ['PESQ', pesq ? 'installed' : 'not installed: sbts setup pesq'],
    ['MPI', mpi ?? 'not found: install Open MPI or MPICH to train in several processes'],
    ['GPUs', gpus?.map((name, index) => `${index}: ${name}`).join(', ') ?? 'no NVIDIA driver'],
    ['CUDA', bindings.cuda ?? 'not set up: sbts setup cuda'],
    ['TensorFlow', bindings.tensorflow ?? 'not set up: sbts setup tensorflow'],
  ];
}

function checkRows(kind: string, checks: Check[]): string[][] {
  if (checks.length === 0) return [];
  const failed = checks.filter(({ ok }) => !ok);
  const worst = Math.max(0, ...checks.map(({ difference }) => difference ?? 0)).toExponential(1);
  return [
    [
      kind,
      `${checks.length - failed.length} of ${checks.length} agree with the CPU; the largest difference is ${worst}`,
    ],
    ...failed.map(({ name, difference, error }) => [
      '  FAILED',
      `${name}: ${error ?? `differs by ${difference?.toExponential(1)}`}`,
    ]),
  ];
}

export default defineCommand({
  summary: 'Report what this machine offers, and with --device check that device against the CPU',
  examples: ['sbts doctor', 'sbts doctor --device=cuda:0'],
  declare: (command) =>
    command
      .option('--device <name>', 'run each kernel, and a step of each recipe, there and on the CPU (a few minutes)')
      .option('--kernels-only', 'with --device, leave out the recipes (a few seconds)'),
  async run({ device, kernelsOnly }: { device?: string; kernelsOnly?: boolean }) {
    const environment = await (await import('../diagnostics/environment.ts')).describeEnvironment();
    const { checkKernels, checkModels } = await import('../diagnostics/device-check.ts');
    const kernels = device ? checkKernels(device) : [];
    const models = device && !kernelsOnly ? checkModels(device) : [];
    const rows = [...environmentRows(environment), ...checkRows('Kernels', kernels), ...checkRows('Models', models)];
    return {
      json: device ? { ...environment, device, kernels, models } : environment,
      text: rows.map(([label, value]) => `${label.padEnd(12)}${value}`).join('\n'),
      status: [...kernels, ...models].every(({ ok }) => ok) ? 0 : 1,
    };
  },
});
