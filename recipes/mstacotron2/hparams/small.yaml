# MSTacotron2 at a size that learns on a laptop, through both phases. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/mstacotron2-small/<seed>

min_duration: 0.1
sorting: buckets
drop_last: false
mel_cache_mb: 512
num_workers: 0

sample_rate: 8000
n_fft: 512
win_length: 512
hop_length: 128
n_mel_channels: 40

spk_emb_encoder: null
spk_emb_size: 16
shuffle_references: true # else a hurried reference makes hurried speech

epochs: 20
sma_start_epoch: 15
batch_size: 16
learning_rate: 4e-3
n_warmup_steps: 200
keep_checkpoint_interval: null
guided_attention_weight: 2.0
progress_samples_interval: 7
vocoder: null

n_frames_per_step: 2
max_decoder_steps: 500
gate_threshold: 0.2 # clips end after a silence of any length, so no one step is likely to be the last
mask_inner_padding: true
encoder_embedding_dim: 96
encoder_n_convolutions: 2
prenet_dim: 64
attention_rnn_dim: 128
attention_dim: 48
attention_location_kernel_size: 7
decoder_rnn_dim: 160
postnet_embedding_dim: 64
postnet_n_convolutions: 3
p_encoder_dropout: 0.1
p_postnet_dropout: 0.0
