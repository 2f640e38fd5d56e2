# A small HiFi-GAN at telephone bandwidth, which learns on a laptop. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/hifigan-small/<seed>

# The settings of the small.yaml of MSTacotron2 and of FastSpeech2.
sample_rate: 8000
n_fft: 512
win_length: 512
hop_length: 128
n_mel_channels: 40
mel_fmax: 4000

max_valid_items: 30
segment_size: 2048
batch_size: 8
num_workers: 0
epochs: 20
adversarial_start_epoch: 16
learning_rate: 2e-3
lr_decay: 0.9
keep_checkpoint_interval: null
progress_samples_interval: 5

resblock_type: "2"
resblock_kernel_sizes: [3, 5]
resblock_dilation_sizes: [[1, 2], [2, 6]]
upsample_initial_channel: 96
upsample_factors: [8, 4, 4]
upsample_kernel_sizes: [16, 8, 8]
channel_divisor: 16
