import { defineCommand } from './shared/command.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

interface SpeakFlags extends ModelFlags {
  out: string;
  speaker?: string;
  vocoder?: string;
  sampleRate?: number;
}

export default defineCommand({
  summary: 'Speak text with a trained Tacotron 2 or FastSpeech2',
  examples: [
    'sbts speak results/mstacotron2/1234 "Hello there." --speaker ref.wav --out hello.wav',
    'sbts speak results/fastspeech2/1234 "Hello there." --vocoder results/hifigan/1234 --out hello.wav',
  ],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', ANY_MODEL)
      .argument('<text>', 'what to say; phonemes go in braces: {HH AH0 L OW1}')
      .requiredOption('--out <file>', 'the WAV file to write')
      .option('--speaker <audio>', 'a recording of the voice to speak in, for a multi-speaker model')
      .option(
        '--vocoder <model>',
        "a HiFi-GAN or DiffWave with the same mel settings, or griffin-lim (default: the model's own, else that)",
      )
      .option('--sample-rate <hertz>', 'the rate of a model whose folder does not state it', Number),
  async run(model: string, text: string, { out, speaker, vocoder, sampleRate, ...flags }: SpeakFlags) {
    const { writeAudio } = await import('../dataio/index.ts');
    const { protectInputs } = await import('../inference/shared/files.ts');
    const { Synthesizer } = await import('../inference/synthesis/synthesizer.ts');
    protectInputs(speaker === undefined ? [] : [speaker], [out]);
    const synthesizer = await Synthesizer.load(model, {
      vocoder,
      sample_rate: sampleRate,
      ...(await startModel(flags)),
    });
    const audio = await synthesizer.speak(text, { speaker });
    writeAudio(out, audio);
    const seconds = audio.samples.length / audio.sampleRate;
    return { json: { file: out, seconds, sample_rate: audio.sampleRate }, text: `${out} (${seconds.toFixed(2)} s)` };
  },
});
