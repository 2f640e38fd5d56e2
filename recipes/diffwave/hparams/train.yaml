# The DiffWave vocoder on LJSpeech, at the size that SpeechBrain publishes.
seed: 1234
data_folder: !PLACEHOLDER # holds metadata.csv and wavs/
output_folder: !ref results/diffwave/<seed>
save_folder: !ref <output_folder>/save

# Data
skip_prep: false
splits: [train, valid, test]
split_ratio: [90, 5, 5]
train_json: !ref <save_folder>/train.json
valid_json: !ref <save_folder>/valid.json
test_json: !ref <save_folder>/test.json
segment_size: 15872 # samples; a multiple of spec_hop_length
segments_per_clip: 1

# Spectrograms. Lengths are in samples, and the model that feeds the vocoder must have the same settings.
sample_rate: 22050
spec_n_fft: 1024
spec_win_length: !ref <spec_n_fft>
spec_hop_length: 256
spec_n_mels: 80
spec_f_min: 0
spec_f_max: 8000
spec_power: 1
mel_normalized: false
spec_norm: slaney
spec_mel_scale: slaney
dynamic_range_compression: true

mel_spectogram: !name:sbts.melSpectrogram
  sample_rate: !ref <sample_rate>
  n_fft: !ref <spec_n_fft>
  win_length: !ref <spec_win_length>
  hop_length: !ref <spec_hop_length>
  n_mels: !ref <spec_n_mels>
  f_min: !ref <spec_f_min>
  f_max: !ref <spec_f_max>
  power: !ref <spec_power>
  normalized: !ref <mel_normalized>
  norm: !ref <spec_norm>
  mel_scale: !ref <spec_mel_scale>
  compression: !ref <dynamic_range_compression>

# Training
number_of_epochs: 500
batch_size: 4
grad_accumulation_factor: 4 # the published batch of 16, in a quarter of the memory
num_workers: 4
lr: 2e-4
betas: [0.95, 0.999]
loss_l2_steps: 0 # steps of squared error before the absolute error takes over
keep_checkpoint_interval: 100
progress_samples_interval: 10
progress_sample_path: !ref <output_folder>/samples

# Diffusion. Fast sampling takes the steps of its own schedule in place of all train_timesteps.
train_timesteps: 50
beta_start: 0.0001
beta_end: 0.05
fast_sampling: true
fast_sampling_noise_schedule: [0.0001, 0.001, 0.01, 0.05, 0.2, 0.5]

# Model
unconditional: false
residual_layers: 30
residual_channels: 64
dilation_cycle_length: 10
upsample_factors: [16, 16] # their product is spec_hop_length
upsampler_init: random # or linear, which starts as an interpolation
mel_mean: 0 # the network sees (spectrogram - mel_mean) / mel_std
mel_std: 1

diffwave: !new:sbts.DiffWave
  input_channels: !ref <spec_n_mels>
  residual_layers: !ref <residual_layers>
  residual_channels: !ref <residual_channels>
  dilation_cycle_length: !ref <dilation_cycle_length>
  total_steps: !ref <train_timesteps>
  unconditional: !ref <unconditional>
  upsample_factors: !ref <upsample_factors>
  upsampler_init: !ref <upsampler_init>
  mel_mean: !ref <mel_mean>
  mel_std: !ref <mel_std>

diffusion: !new:sbts.DiffWaveDiffusion
  model: !ref <diffwave>
  timesteps: !ref <train_timesteps>
  beta_start: !ref <beta_start>
  beta_end: !ref <beta_end>

compute_cost: !new:sbts.ScheduledLoss
  schedule:
    - loss_fn: !name:sbts.mse_loss
      steps: !ref <loss_l2_steps>
    - loss_fn: !name:sbts.l1_loss

modules:
  diffwave: !ref <diffwave>

train_dataloader_opts:
  batch_size: !ref <batch_size>
  num_workers: !ref <num_workers>
  shuffle: true

valid_dataloader_opts:
  batch_size: !ref <batch_size>
  num_workers: !ref <num_workers>

test_dataloader_opts: !ref <valid_dataloader_opts>

opt_class: !name:torch.optim.AdamW
  lr: !ref <lr>
  betas: !ref <betas>
  weight_decay: 1e-6

epoch_counter: !new:sbts.EpochCounter
  limit: !ref <number_of_epochs>

train_logger: !new:sbts.FileTrainLogger
  save_file: !ref <output_folder>/train_log.txt

checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    diffwave: !ref <diffwave>
    counter: !ref <epoch_counter>
