// What `--pretrained` takes from a model: its network, spectrograms, symbols, speaker encoder, vocoder and attention.
import { join } from 'node:path';
import { InputError, melKeysOf, type Recipe, SymbolTable } from 'sbts';
import type { Hparams } from './hparams.ts';

const symbolsIn = (file?: string): string[] => (file ? SymbolTable.load(file) : new SymbolTable()).options.symbols;

export const tuning: Recipe<Hparams>['tuning'] = {
  plan(model, config) {
    const option = (name: string, fallback: number): number => Number(model.value(['model', name]) ?? fallback);
    if (!model.target('model')?.match(/Tacotron2$/) && !model.target('model')?.includes('#')) {
      throw new InputError(`${model.source} is made of ${model.target('model')}. This recipe tunes a Tacotron 2.`);
    }
    const spk_emb_size = option('spk_emb_size', 0);
    const encoder = model.value('spk_emb_encoder');
    const isRun = model.file('speaker_encoder.json') !== undefined;
    const sample_rate = spk_emb_size > 0 && !model.has('g2p') ? 16000 : 22050;
    const values = {
      ...melKeysOf(model, { sample_rate, n_mels: option('n_mel_channels', 80) }),
      'model.n_symbols': Math.max(option('n_symbols', 148), Number(config.value('n_symbols') ?? 0)),
      n_frames_per_step: option('n_frames_per_step', 1),
      // A SpeechBrain folder may hold the encoder that it names.
      spk_emb_encoder: typeof encoder === 'string' ? (!isRun && model.file(encoder)) || encoder : null,
      ...(model.has('g2p') && { phonemes: 'bare' }),
      ...(model.phase === 'sma' && { sma_start_epoch: 1 }),
    };
    return {
      takes: ['model', 'text_cleaners', 'custom_mel_spec_encoder', 'vocoder'],
      values: Object.fromEntries(Object.entries(values).filter(([key]) => key.includes('.') || config.has(key))),
      files: ['symbols.json', 'speaker_encoder.json', 'speaker_projection.safetensors', 'speaker_encoder', 'vocoder'],
      rows: ({ save_folder }) => ({
        'model.embedding.weight': {
          from: symbolsIn(model.file('symbols.json')),
          to: symbolsIn(join(save_folder, 'symbols.json')),
        },
      }),
    };
  },
};
