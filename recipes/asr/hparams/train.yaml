# A 12-layer transformer with a CTC head over characters, for LibriSpeech.
seed: 1234
output_folder: !ref results/asr/<seed>
save_folder: !ref <output_folder>/save

# The corpus: <data_folder>/<split>/<speaker>/<chapter>/
data_folder: !PLACEHOLDER # the LibriSpeech folder
train_splits: [train-clean-100] # add train-clean-360 and train-other-500 for all 960 hours
dev_splits: [dev-clean]
test_splits: [test-clean] # the first gives `wer`; each other gives `wer_<split>`
skip_prep: false
train_csv: !ref <save_folder>/train.csv
valid_csv: !ref <save_folder>/valid.csv
sample_rate: 16000
characters: "'ABCDEFGHIJKLMNOPQRSTUVWXYZ"
output_neurons: 29 # the characters, the space and the blank

# Training
number_of_epochs: 70
batch_size: 16
lr: 1e-3
avoid_if_longer_than: 25 # seconds
train_dataloader_opts: { batch_size: !ref <batch_size>, shuffle: true, num_workers: 2 }
test_dataloader_opts: { batch_size: 8 }

# Augmentation
join_seconds: 0 # joins shorter utterances into sequences of up to this length
gain_db: 6
time_drop: !new:sbts.SpectrogramDrop { drop_length_low: 15, drop_length_high: 25, drop_count_low: 2, drop_count_high: 5, replace: mean }
freq_drop: !new:sbts.SpectrogramDrop { drop_length_low: 5, drop_length_high: 15, drop_count_low: 1, drop_count_high: 2, replace: mean, dim: 2 }
fea_augment: !new:sbts.Augmenter
  min_augmentations: 2
  max_augmentations: 2
  augmentations: [!ref <time_drop>, !ref <freq_drop>]

# Dynamic chunks, in encoder frames of 10 ms times `subsampling`
chunkwise_prob: 0.5 # 0 trains for whole utterances only
streaming: !new:sbts.DynChunkTrainConfig { chunk_size: 16, left_context_size: 16 } # for `sbts transcribe --stream`
dynchunktrain_config_sampler: !new:sbts.DynChunkTrainConfigRandomSampler
  chunkwise_prob: !ref <chunkwise_prob>
  chunk_size_min: 8
  chunk_size_max: 32
  limited_left_context_prob: 0.75
  left_context_chunks_min: 2
  left_context_chunks_max: 32

# Decoding
beam_size: 16 # 1 decodes greedily, as validation always does
test_streaming: false # true scores the test splits chunk by chunk
window_seconds: 24 # inference cuts longer recordings into windows of this length

# The model
attention_type: regularMHA # or hypermixing
n_mels: 80
subsampling: 3
conv_layers: 2
d_model: 256
nhead: 4
num_layers: 12
d_ffn: 1024
dropout: 0.1

tokenizer: !new:sbts.CharacterTokenizer { characters: !ref <characters> }
model: !new:sbts.CtcTransformer
  output_neurons: !ref <output_neurons>
  sample_rate: !ref <sample_rate>
  n_mels: !ref <n_mels>
  subsampling: !ref <subsampling>
  conv_layers: !ref <conv_layers>
  d_model: !ref <d_model>
  nhead: !ref <nhead>
  num_layers: !ref <num_layers>
  d_ffn: !ref <d_ffn>
  dropout: !ref <dropout>
  attention_type: !ref <attention_type>
modules:
  model: !ref <model>

opt_class: !name:torch.optim.AdamW { lr: !ref <lr>, betas: [0.9, 0.98] }
noam_annealing: !new:sbts.NoamScheduler { lr_initial: !ref <lr>, n_warmup_steps: 5000 }
epoch_counter: !new:sbts.EpochCounter { limit: !ref <number_of_epochs> }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <output_folder>/train_log.txt }
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    model: !ref <model>
    counter: !ref <epoch_counter>
