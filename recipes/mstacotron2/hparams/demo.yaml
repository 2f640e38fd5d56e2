# Both phases on generated voices, with no data needed. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/mstacotron2-demo/<seed>
data_folder: !ref <demo_corpus[folder]>
demo_corpus:
  folder: !ref <output_folder>/data
  speakers: 4
  utterances: 160

epochs: 12
sma_start_epoch: 9
learning_rate: 8e-3
n_warmup_steps: 80
decoded_items: 16
progress_samples_interval: 4

n_frames_per_step: 3
max_decoder_steps: 300
encoder_embedding_dim: 64
prenet_dim: 32
attention_rnn_dim: 64
attention_dim: 32
decoder_rnn_dim: 96
postnet_embedding_dim: 32
postnet_n_convolutions: 2
