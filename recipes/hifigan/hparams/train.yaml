# The HiFi-GAN vocoder (V1) at the size that SpeechBrain publishes, for the spectrograms of recipes/mstacotron2.
seed: 1234
data_folder: !PLACEHOLDER # any folder of speech: LibriTTS, LJSpeech or your own
output_folder: !ref results/hifigan/<seed>
save_folder: !ref <output_folder>/save

# Data
skip_prep: false
libritts_subsets: null # the folders in data_folder to use, such as [train-clean-100, train-clean-360]; null is all
splits: [train, valid, test]
split_ratio: [90, 5, 5]
train_json: !ref <save_folder>/train.json
valid_json: !ref <save_folder>/valid.json
test_json: !ref <save_folder>/test.json
max_valid_items: 200
segment_size: 8192 # samples; a multiple of hop_length
segments_per_clip: 1
acoustic_model: null # a Tacotron 2 whose own spectrograms to learn from; the audio then needs its text

# Spectrograms. Lengths are in samples, and the model that feeds the vocoder must have the same settings.
sample_rate: 16000
n_fft: 1024
win_length: 1024
hop_length: 256
n_mel_channels: 80
mel_fmin: 0
mel_fmax: 8000
power: 1
mel_normalized: false
norm: slaney
mel_scale: slaney
dynamic_range_compression: true

# Training
epochs: 100
number_of_epochs: !ref <epochs>
batch_size: 64
num_workers: 4
learning_rate: 2e-4
adam_b1: 0.8
adam_b2: 0.99
lr_decay: 0.9999 # an epoch
max_grad_norm: 0 # no clipping
adversarial_start_epoch: 1 # before it, the generator learns from the spectral losses alone, which is much quicker
l1_spec_loss_weight: 45
feat_match_loss_weight: 10
mseg_loss_weight: 1
keep_checkpoint_interval: 50 # every so many epochs, a checkpoint that is never pruned
progress_samples_interval: 1
progress_sample_path: !ref <output_folder>/samples

# Model
resblock_type: "1"
resblock_kernel_sizes: [3, 7, 11]
resblock_dilation_sizes: [[1, 3, 5], [1, 3, 5], [1, 3, 5]]
upsample_initial_channel: 512
upsample_factors: [8, 8, 2, 2] # their product is hop_length
upsample_kernel_sizes: [16, 16, 4, 4]
inference_padding: 5
conv_post_bias: true
channel_divisor: 1 # narrows the discriminators

generator: !new:sbts.HifiganGenerator
  in_channels: !ref <n_mel_channels>
  resblock_type: !ref <resblock_type>
  resblock_kernel_sizes: !ref <resblock_kernel_sizes>
  resblock_dilation_sizes: !ref <resblock_dilation_sizes>
  upsample_initial_channel: !ref <upsample_initial_channel>
  upsample_factors: !ref <upsample_factors>
  upsample_kernel_sizes: !ref <upsample_kernel_sizes>
  inference_padding: !ref <inference_padding>
  conv_post_bias: !ref <conv_post_bias>

discriminator: !new:sbts.HifiganDiscriminator
  channel_divisor: !ref <channel_divisor>

modules:
  generator: !ref <generator>
  discriminator: !ref <discriminator>

mel_spectogram: !name:sbts.melSpectrogram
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

generator_loss: !new:sbts.GeneratorLoss
  mseg_loss: !new:sbts.MSEGLoss
  mseg_loss_weight: !ref <mseg_loss_weight>
  feat_match_loss: !new:sbts.MelganFeatureLoss
  feat_match_loss_weight: !ref <feat_match_loss_weight>
  l1_spec_loss_weight: !ref <l1_spec_loss_weight>
  l1_spec_loss: !new:sbts.L1SpecLoss
    sample_rate: !ref <sample_rate>
    n_fft: !ref <n_fft>
    win_length: !ref <win_length>
    hop_length: !ref <hop_length>
    n_mel_channels: !ref <n_mel_channels>
    mel_fmin: !ref <mel_fmin>
    mel_fmax: null # the whole band, though the input may cover less
    mel_normalized: !ref <mel_normalized>
    power: !ref <power>
    dynamic_range_compression: !ref <dynamic_range_compression>

discriminator_loss: !new:sbts.DiscriminatorLoss
  msed_loss: !new:sbts.MSEDLoss

opt_class_generator: !name:torch.optim.AdamW
  lr: !ref <learning_rate>
  betas: [!ref <adam_b1>, !ref <adam_b2>]
opt_class_discriminator: !ref <opt_class_generator>

sch_class_generator: !name:torch.optim.lr_scheduler.ExponentialLR
  gamma: !ref <lr_decay>
sch_class_discriminator: !ref <sch_class_generator>

train_dataloader_opts:
  batch_size: !ref <batch_size>
  num_workers: !ref <num_workers>
  shuffle: true

valid_dataloader_opts:
  batch_size: 1
  num_workers: !ref <num_workers>

test_dataloader_opts: !ref <valid_dataloader_opts>

epoch_counter: !new:sbts.EpochCounter
  limit: !ref <number_of_epochs>

train_logger: !new:sbts.FileTrainLogger
  save_file: !ref <output_folder>/train_log.txt

checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    generator: !ref <generator>
    discriminator: !ref <discriminator>
    counter: !ref <epoch_counter>
