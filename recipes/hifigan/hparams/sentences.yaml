# A small HiFi-GAN for the spectrograms of recipes/mstacotron2/hparams/sentences.yaml, on a CPU.
# What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/hifigan-sentences/<seed>

libritts_subsets: [train-clean-100] # the judged sentences stay unheard
split_ratio: [98, 1, 1]

sample_rate: 16000
n_fft: 1024
win_length: 1024
hop_length: 256
n_mel_channels: 80
mel_fmax: 8000

segment_size: 4096
batch_size: 16
epochs: 30
adversarial_start_epoch: 25
learning_rate: 4e-3
upsample_initial_channel: 128
upsample_factors: [8, 8, 4]
upsample_kernel_sizes: [16, 16, 8]

# In 2 epochs, Muon reaches the error that AdamW has after 8.
opt_class_generator: !name:sbts.Muon
  lr: !ref <learning_rate>
  weight_decay: 0.01
opt_class_discriminator: !name:torch.optim.AdamW
  lr: !ref <learning_rate>
  betas: [!ref <adam_b1>, !ref <adam_b2>]
