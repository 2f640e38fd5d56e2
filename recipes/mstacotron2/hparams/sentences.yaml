# MSTacotron2 for a few hours of short sentences at 16 kHz, through both phases on a CPU. It is laid out for the corpus
# of scripts/figures/piper-corpus.py. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/mstacotron2-sentences/<seed>

phonemes: true # a few hours teach the sounds, but not English spelling
mel_cache_mb: 768
decoded_items: 16

sample_rate: 16000
n_fft: 1024
win_length: 1024
hop_length: 256
n_mel_channels: 80
vocoder: griffin-lim # more intelligible than the small HiFi-GAN; see its README

epochs: 64
sma_start_epoch: 21
batch_size: 32
learning_rate: 7e-3
weight_decay: 0.05
mel_loss_type: l1
guided_attention_weight: 25.0
guided_attention_weight_half_life: 4
progress_samples_interval: 16

n_frames_per_step: 2
max_decoder_steps: 1000 # 32 s
gate_threshold: 0.5
mel_mean: -5.0
mel_std: 2.0
encoder_embedding_dim: 192
encoder_n_convolutions: 3
prenet_dim: 128
attention_rnn_dim: 256
attention_dim: 64
attention_location_kernel_size: 15
decoder_rnn_dim: 384
postnet_embedding_dim: 128
p_encoder_dropout: 0.15

# Adam needs many times as many epochs.
opt_class: !name:sbts.Muon
  lr: !ref <learning_rate>
  weight_decay: !ref <weight_decay>

# It has no warm-up, so n_warmup_steps does not apply.
lr_annealing: !new:sbts.LinearScheduler
  initial_value: !ref <learning_rate>
  final_value: !ref <learning_rate> / 100
  epoch_count: !ref <number_of_epochs>
