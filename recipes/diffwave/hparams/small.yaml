# A small DiffWave at telephone bandwidth, which learns on a laptop. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/diffwave-small/<seed>

# The settings of the small.yaml of FastSpeech2 and of MSTacotron2.
sample_rate: 8000
spec_n_fft: 512
spec_hop_length: 128
spec_n_mels: 40
spec_f_max: 4000
upsample_factors: [8, 16]

# Many short segments teach more per second than a few long ones.
segment_size: 512
segments_per_clip: 4
batch_size: 8
grad_accumulation_factor: 1
num_workers: 0
number_of_epochs: 30
lr: 3e-3
betas: [0.9, 0.99]
max_grad_norm: 1.0
progress_samples_interval: 10

lr_annealing: !new:sbts.LinearScheduler
  initial_value: !ref <lr>
  final_value: 1e-4
  epoch_count: !ref <number_of_epochs>

# With these the network heeds the spectrogram from its first steps.
upsampler_init: linear
mel_mean: -5
mel_std: 2

residual_layers: 12
residual_channels: 24
dilation_cycle_length: 6
