import type { Check } from '../diagnostics/device-check.ts';
import type { Environment } from '../diagnostics/environment.ts';
import { defineCommand } from './shared/command.ts';

function environmentRows({
  versions,
  system,
  cache,
  cores,
  threads,
  vector_kernels,
  ffmpeg,
  pesq,
  mpi,
  gpus,
  gpu_fault,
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
    ['CPU kernels', vector_kernels ?? "ONNX Runtime's alone, which is slower: see The CPU in docs/devices.md"],
    ['Cache', cache],
    ['ffmpeg', ffmpeg ? `${ffmpeg.version} at ${ffmpeg.path}` : 'not found: only WAV and FLAC can be read'],
    ...(ffmpeg ? [['Codecs', `${ffmpeg.encoders.join(' ')}${missing}`]] : []),
    ['PESQ', pesq ? 'installed' : 'not installed: sbts setup pesq'],
    ['MPI', mpi ?? 'not found: install Open MPI or MPICH to train in several processes'],
    [
      'GPUs',
      gpus?.map((name, index) => `${index}: ${name}`).join(', ') ?? (gpu_fault ? 'none listed' : 'no NVIDIA driver'),
    ],
    ...(gpu_fault ? [['  FAULT', gpu_fault]] : []),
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

function featureRows(checks: Check[]): string[][] {
  return checks.map(({ name, ok, difference, error, note }) => [
    name.replace(/^[a-z](?=\D*$)/, (first) => first.toUpperCase()),
    `${ok ? '' : 'FAILED: '}${error ?? note ?? `differs from the CPU by ${difference?.toExponential(1)}`}`,
  ]);
}

function timeRows(models: Check[]): string[][] {
  const timed = models.filter(({ step_ms }) => step_ms !== undefined);
  return timed.map(({ name, step_ms }, at) => [at === 0 ? 'Demo steps' : '', `${name}: ${step_ms?.toFixed(0)} ms`]);
}

/** The checks of a device. Of several ranks, all check the link, and rank 0 the rest; the others get undefined. */
async function checkDevice(
  device: string,
  kernelsOnly?: boolean,
): Promise<Record<'kernels' | 'features' | 'models', Check[]> | undefined> {
  const training = { ...process.env };
  // TF32 keeps 10 bits of a product's inputs, which no comparison with the CPU would survive.
  process.env.NVIDIA_TF32_OVERRIDE = '0';
  const { runOnMain, withWorld } = await import('../core/distributed/world.ts');
  const { deviceFor } = await import('../core/run-device.ts');
  const { checkKernels } = await import('../diagnostics/device-check.ts');
  const { checkFeatures, checkLink } = await import('../diagnostics/feature-check.ts');
  const { checkModels } = await import('../diagnostics/recipe-check.ts');
  return withWorld(async () => {
    const link = checkLink(deviceFor({ device }));
    return runOnMain(() => ({
      kernels: checkKernels(device),
      features: [...checkFeatures(device), ...link],
      models: kernelsOnly ? [] : checkModels(device, training),
    }));
  });
}

export default defineCommand({
  summary: 'Report what this machine offers, and with --device check that device against the CPU',
  examples: ['sbts doctor', 'sbts doctor --device=cuda:0'],
  declare: (command) =>
    command
      .option(
        '--device <name>',
        'check its kernels, functions, XLA, half types and link, and a step of each recipe (a few minutes)',
      )
      .option('--kernels-only', 'with --device, leave out the recipes (a few seconds)'),
  async run({ device, kernelsOnly }: { device?: string; kernelsOnly?: boolean }) {
    const checks = device ? await checkDevice(device, kernelsOnly) : { kernels: [], features: [], models: [] };
    if (!checks) return undefined;
    const { kernels, features, models } = checks;
    const environment = await (await import('../diagnostics/environment.ts')).describeEnvironment();
    const rows = [
      ...environmentRows(environment),
      ...checkRows('Kernels', kernels),
      ...featureRows(features),
      ...checkRows('Models', models),
      ...timeRows(models),
    ];
    return {
      json: device ? { ...environment, device, ...checks } : environment,
      text: rows.map(([label, value]) => `${label.padEnd(12)}${value}`).join('\n'),
      status: [...kernels, ...features, ...models].every(({ ok }) => ok) ? 0 : 1,
    };
  },
});
