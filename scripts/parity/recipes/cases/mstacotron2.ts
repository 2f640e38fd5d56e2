import { join } from 'node:path';
import { generateVoice, Random, writeAudio, writeFileAtomic } from 'sbts';
import { type Case, root } from '../harness.ts';

const WORDS = 'one two three hello world good day my voice'.split(' ');
const widths = [
  'symbols_embedding',
  'encoder_embedding',
  'attention_rnn',
  'decoder_rnn',
  'prenet',
  'postnet_embedding',
];
const encoder = join(root, 'test/fixtures/mstacotron2/speaker');

const both = [
  ...widths.map((part) => `--${part}_dim=12`),
  ...['--attention_dim=8', '--encoder_n_convolutions=2', '--postnet_n_convolutions=3', '--n_mel_channels=10'],
  ...['--hop_length=1024', '--epochs=5', '--batch_size=2', '--learning_rate=0.01', '--max_grad_norm=1.0'],
  ...['--guided_attention_weight_half_life=2', '--p_attention_dropout=0', '--p_decoder_dropout=0'],
  ...['--spk_emb_size=5', `--spk_emb_encoder=${encoder}`, '--progress_samples=False', '--log_audio_samples=False'],
];

export default {
  script: 'LibriTTS/TTS/mstacotron2/train.py',
  yaml: 'LibriTTS/TTS/mstacotron2/hparams/train.yaml',
  corpus(data_folder) {
    // Each subset ends in a short batch, and has a clip under a second, which both sides leave out.
    for (const [chapter, [subset, count]] of Object.entries({
      'train-clean-100': 14,
      'dev-clean': 4,
      'test-clean': 4,
    }).entries()) {
      for (let take = 0; take < count; take++) {
        const [speaker, random] = [1 + (take % 3), Random.from(subset, take)];
        const stem = join(data_folder, subset, `${speaker}/${chapter}/${speaker}_${chapter}_${take}_0`);
        const seconds = take === 1 ? 0.5 : random.uniform(1, 1.6);
        writeAudio(`${stem}.wav`, generateVoice({ speaker, seed: stem.slice(-8), seconds, sampleRate: 16000 }));
        writeFileAtomic(`${stem}.normalized.txt`, `Mr. ${random.pick(WORDS)}, {${random.pick(WORDS)}}.`);
      }
    }
    return [`--data_folder=${data_folder}`];
  },
  flags: [
    ...both,
    '--lr_annealing={n_warmup_steps: 10}',
    ...['train', 'valid', 'test'].map((split) => `--${split}_dataloader_opts={num_workers: 0}`),
  ],
  ourFlags: [
    ...['encoder', 'prenet', 'postnet'].map((part) => `--model.p_${part}_dropout=0`),
    ...['--kept_checkpoint=latest', '--decoded_items=0', '--vocoder=null'],
  ],
  ownFlags: [
    ...both,
    ...['encoder', 'prenet', 'postnet'].map((part) => `--p_${part}_dropout=0`),
    ...['--n_warmup_steps=10', '--num_workers=0', '--drop_last_held_out=true', '--kept_checkpoint=latest'],
    ...['--decoded_items=0', '--vocoder=null'],
  ],
  // Its dropouts have fixed rates, its validation draws 500 files, it downloads a G2P model that it does not use, and
  // its encoder class wants more parts than the fixture has.
  prelude: `import random
from types import SimpleNamespace
from hyperpyyaml import load_hyperpyyaml
from speechbrain.inference.classifiers import EncoderClassifier
from speechbrain.inference.text import GraphemeToPhoneme
from speechbrain.lobes.models import Tacotron2
Tacotron2.mel_spectogram = getattr(Tacotron2, "mel_spectrogram", None) or Tacotron2.mel_spectogram
torch.nn.functional.dropout = lambda x, *args, **kwargs: x
random.sample = lambda files, count: files
GraphemeToPhoneme.from_hparams = lambda *args, **kwargs: None
def open_encoder(source, **_):
    parts = load_hyperpyyaml(open(f"{source}/hyperparams.yaml"))
    parts["embedding_model"].load_state_dict(torch.load(f"{source}/embedding_model.ckpt"))
    return SimpleNamespace(encode_batch=lambda audio: parts["embedding_model"].eval()(parts["compute_features"](audio)))
EncoderClassifier.from_hparams = open_encoder`,
  scores({ logged }) {
    // SpeechBrain logs the last batch's figures, and the test has one batch.
    const { loss, mel_loss, gate_loss, attn_loss } = logged.at(-1).test_stats;
    return { loss, mel_loss, gate_loss, attn_loss };
  },
} satisfies Case;
