# SepFormer at its published size, 25.7 M parameters (Subakan et al., 2021). The README lists where SpeechBrain differs.
seed: 1234
experiment_name: sepformer
output_folder: !ref results/<experiment_name>/<seed>
save_folder: !ref <output_folder>/save
train_log: !ref <output_folder>/train_log.txt

# The corpus: <data_folder>/wav8k/<mix_mode>/<split>/
data_folder: !PLACEHOLDER # the Libri2Mix or Libri3Mix folder; or one of mix/, s1/, s2/; or of a folder for each speaker
num_spks: 2
sample_rate: 8000 # or 16000
mix_mode: min # or max
train_split: train-360 # or train-100
use_wham_noise: false # true takes mix_both in place of mix_clean
held_out: 0.1 # of a plain folder's files for validation, and as much for the test
max_duration: 10 # seconds; a plain folder's longer recordings are cut into pieces
skip_prep: false
train_data: !ref <save_folder>/train.csv
valid_data: !ref <save_folder>/dev.csv
test_data: !ref <save_folder>/test.csv

# Training
pretrained_separator: published # speechbrain/sepformer-wsj0<num_spks>mix if it can be had and fits; or a model, or null
N_epochs: 200
number_of_epochs: !ref <N_epochs>
batch_size: 1
valid_batch_size: 1
lr: 1.5e-4
clip_grad_norm: 5
threshold_byloss: true # leaves out mixtures whose loss is already at or below the threshold
threshold: -30
loss_upper_lim: 999999 # a batch with a higher loss counts as non-finite
limit_training_signal_len: false # on the CPU, a step takes about 2 GB for each second of audio
training_signal_len: 32000000 # samples
crop_first: false # true cuts before the speed changes, which costs less
dataloader_opts: { batch_size: !ref <batch_size>, shuffle: true, num_workers: 1 }

# Augmentation
dynamic_mixing: false
base_folder_dm: null # a LibriSpeech split; null remixes the corpus's own sources
use_speedperturb: true
speed_changes: [95, 100, 105]
speed_perturb: !new:sbts.SpeedPerturb { orig_freq: !ref <sample_rate>, speeds: !ref <speed_changes> }
use_rand_shift: false
min_shift: -8000
max_shift: 8000
use_wavedrop: false
drop_freq_low: 0
drop_freq_high: 1
drop_freq_count_low: 1
drop_freq_count_high: 3
drop_freq_width: 0.05
drop_freq: !new:sbts.DropFreq
  drop_freq_low: !ref <drop_freq_low>
  drop_freq_high: !ref <drop_freq_high>
  drop_freq_count_low: !ref <drop_freq_count_low>
  drop_freq_count_high: !ref <drop_freq_count_high>
  drop_freq_width: !ref <drop_freq_width>
drop_chunk_count_low: 1
drop_chunk_count_high: 5
drop_chunk_length_low: 1000
drop_chunk_length_high: 2000
drop_chunk: !new:sbts.DropChunk
  drop_count_low: !ref <drop_chunk_count_low>
  drop_count_high: !ref <drop_chunk_count_high>
  drop_length_low: !ref <drop_chunk_length_low>
  drop_length_high: !ref <drop_chunk_length_high>

# The test stage
save_audio: false
n_audio_to_save: null # null saves every mixture

# The model
N_encoder_out: 256
out_channels: 256
kernel_size: 16
kernel_stride: !ref <kernel_size> // 2
d_ffn: 1024
transformer_layers: 8

Encoder: !new:sbts.TasNetEncoder
  kernel_size: !ref <kernel_size>
  out_channels: !ref <N_encoder_out>

transformer: !new:sbts.SBTransformerBlock
  num_layers: !ref <transformer_layers>
  d_model: !ref <out_channels>
  nhead: 8
  d_ffn: !ref <d_ffn>
  dropout: 0
  use_positional_encoding: true
  norm_before: true
SBtfintra: !copy <transformer> # within each chunk
SBtfinter: !copy <transformer> # across the chunks

MaskNet: !new:sbts.DualPathModel
  in_channels: !ref <N_encoder_out>
  out_channels: !ref <out_channels>
  intra_model: !ref <SBtfintra>
  inter_model: !ref <SBtfinter>
  num_layers: 2
  K: 250
  num_spks: !ref <num_spks>
  linear_layer_after_inter_intra: false

Decoder: !new:sbts.TasNetDecoder
  in_channels: !ref <N_encoder_out>
  out_channels: 1
  kernel_size: !ref <kernel_size>
  stride: !ref <kernel_stride>
  bias: false

modules:
  encoder: !ref <Encoder>
  masknet: !ref <MaskNet>
  decoder: !ref <Decoder>

loss: !name:sbts.get_si_snr_with_pitwrapper
optimizer: !name:torch.optim.Adam { lr: !ref <lr> }
lr_scheduler: !new:sbts.ReduceLROnPlateau { factor: 0.5, patience: 2, dont_halve_until_epoch: 5 }
epoch_counter: !new:sbts.EpochCounter { limit: !ref <number_of_epochs> }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <train_log> }
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    encoder: !ref <Encoder>
    masknet: !ref <MaskNet>
    decoder: !ref <Decoder>
    counter: !ref <epoch_counter>
