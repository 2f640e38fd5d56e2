# FastSpeech 2 with its own aligner on LJSpeech, at the size that SpeechBrain publishes.
seed: 1234
data_folder: !PLACEHOLDER # holds metadata.csv and wavs/
output_folder: !ref results/fastspeech2/<seed>
save_folder: !ref <output_folder>/save

# Data
skip_prep: false
splits: [train, valid, test]
split_ratio: [90, 5, 5]
train_json: !ref <save_folder>/train.json
valid_json: !ref <save_folder>/valid.json
test_json: !ref <save_folder>/test.json

# Text. With a list of phonemes as `lexicon` (see textgrid.yaml), words are looked up in the CMU dictionary.
lexicon: null
text_cleaners: [english_cleaners]
symbols: auto # SpeechBrain's, and any others that the text needs; or standard; or the characters themselves
n_symbols: 148

# Spectrograms. Lengths are in samples, and a vocoder must have the same settings.
sample_rate: 22050
n_fft: 1024
win_length: !ref <n_fft>
hop_length: 256
n_mel_channels: 80
mel_fmin: 0
mel_fmax: 8000
power: 1
mel_normalized: false
norm: slaney
mel_scale: slaney
dynamic_range_compression: true
min_f0: 65 # hertz
max_f0: 800

mel_spectogram: !name:sbts.melSpectrogramWithEnergy
  sample_rate: !ref <sample_rate>
  n_fft: !ref <n_fft>
  win_length: !ref <win_length>
  hop_length: !ref <hop_length>
  n_mels: !ref <n_mel_channels>
  f_min: !ref <mel_fmin>
  f_max: !ref <mel_fmax>
  power: !ref <power>
  normalized: !ref <mel_normalized>
  norm: !ref <norm>
  mel_scale: !ref <mel_scale>
  compression: !ref <dynamic_range_compression>
  min_max_energy_norm: true

# Training
number_of_epochs: 500
batch_size: 16
num_workers: 4
learning_rate: 1e-4
n_warmup_steps: 4000
weight_decay: 1e-6
betas: [0.9, 0.998]
max_grad_norm: 1.0
binary_alignment_loss_warmup_epochs: 1
progress_samples: true
progress_samples_interval: 10
vocoder: null # a HiFi-GAN or DiffWave, for samples and `sbts speak`; null is Griffin-Lim

# Model
hidden_channels: 512
num_layers: 4
ffn_dim: 1024
ffn_cnn_kernel_size_list: [9, 1]
dropout: 0.2
variance_predictor_dropout: 0.5
postnet_embedding_dim: 512
postnet_n_convolutions: 5
postnet_dropout: 0.2
temperature: 0.0005

model: !new:sbts.FastSpeech2WithAlignment
  enc_num_layers: !ref <num_layers>
  enc_num_head: 2
  enc_d_model: !ref <hidden_channels>
  enc_ffn_dim: !ref <ffn_dim>
  enc_k_dim: !ref <hidden_channels>
  enc_v_dim: !ref <hidden_channels>
  enc_dropout: !ref <dropout>
  normalize_before: true
  ffn_type: 1dcnn
  ffn_cnn_kernel_size_list: !ref <ffn_cnn_kernel_size_list>
  n_char: !ref <n_symbols>
  padding_idx: 0
  dec_num_layers: !ref <num_layers>
  dec_num_head: 2
  dec_d_model: !ref <hidden_channels>
  dec_ffn_dim: !ref <ffn_dim>
  dec_k_dim: !ref <hidden_channels>
  dec_v_dim: !ref <hidden_channels>
  dec_dropout: !ref <dropout>
  n_mels: !ref <n_mel_channels>
  postnet_embedding_dim: !ref <postnet_embedding_dim>
  postnet_kernel_size: 5
  postnet_n_convolutions: !ref <postnet_n_convolutions>
  postnet_dropout: !ref <postnet_dropout>
  dur_pred_kernel_size: 3
  pitch_pred_kernel_size: 3
  energy_pred_kernel_size: 3
  variance_predictor_dropout: !ref <variance_predictor_dropout>
  own_padding_only: true # SpeechBrain also masks some heads by the lengths of other items
  in_query_channels: !ref <n_mel_channels>
  in_key_channels: !ref <hidden_channels>
  attn_channels: !ref <n_mel_channels>
  temperature: !ref <temperature>

criterion: !new:sbts.FastSpeech2LossWithAlignment
  log_scale_durations: true
  ssim_loss_weight: 1
  mel_loss_weight: 1
  postnet_mel_loss_weight: 1
  duration_loss_weight: 1
  pitch_loss_weight: 1
  energy_loss_weight: 1
  aligner_loss_weight: 1
  binary_alignment_loss_weight: 0.2
  binary_alignment_loss_warmup_epochs: !ref <binary_alignment_loss_warmup_epochs>
  binary_alignment_loss_max_epochs: 80

modules:
  model: !ref <model>

collate_fn: !new:sbts.TextMelCollateWithAlignment

train_dataloader_opts:
  batch_size: !ref <batch_size>
  num_workers: !ref <num_workers>
  collate_fn: !ref <collate_fn>
  shuffle: true

valid_dataloader_opts:
  batch_size: !ref <batch_size>
  num_workers: !ref <num_workers>
  collate_fn: !ref <collate_fn>

opt_class: !name:torch.optim.Adam
  lr: !ref <learning_rate>
  betas: !ref <betas>
  weight_decay: !ref <weight_decay>

noam_annealing: !new:sbts.NoamScheduler
  lr_initial: !ref <learning_rate>
  n_warmup_steps: !ref <n_warmup_steps>

epoch_counter: !new:sbts.EpochCounter
  limit: !ref <number_of_epochs>

train_logger: !new:sbts.FileTrainLogger
  save_file: !ref <output_folder>/train_log.txt

progress_sample_logger: !new:sbts.ProgressSampleLogger
  output_path: !ref <output_folder>/samples
  batch_sample_size: 4

checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    model: !ref <model>
    lr_annealing: !ref <noam_annealing>
    counter: !ref <epoch_counter>
