# A small FastSpeech 2 at telephone bandwidth, which learns on a laptop. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/fastspeech2-small/<seed>

# The settings of recipes/diffwave/hparams/small.yaml.
sample_rate: 8000
n_fft: 512
hop_length: 128
n_mel_channels: 40
mel_fmax: 4000

number_of_epochs: 30
num_workers: 1
learning_rate: 5e-3
n_warmup_steps: 100
betas: [0.9, 0.98]
binary_alignment_loss_warmup_epochs: 15

hidden_channels: 64
num_layers: 2
ffn_dim: 128
ffn_cnn_kernel_size_list: [5, 1]
dropout: 0.05
variance_predictor_dropout: 0.1
postnet_embedding_dim: 32
postnet_n_convolutions: 3
postnet_dropout: 0
temperature: 0.02 # a sharper aligner settles in hundreds of steps
