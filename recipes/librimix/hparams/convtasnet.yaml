# Conv-TasNet at its published size (Luo and Mesgarani, 2019). Keys that are not here are train.yaml's.
<<: !include:train.yaml

experiment_name: convtasnet
pretrained_separator: null
batch_size: 4
lr: 1e-3
limit_training_signal_len: true
training_signal_len: 32000
crop_first: true

N_encoder_out: 512
bottleneck_channels: 128
block_channels: 512
blocks: 8
repeats: 3
mask_nonlinear: relu

transformer: null
MaskNet: !new:sbts.ConvTasNetMaskNet
  N: !ref <N_encoder_out>
  B: !ref <bottleneck_channels>
  H: !ref <block_channels>
  P: 3
  X: !ref <blocks>
  R: !ref <repeats>
  C: !ref <num_spks>
  norm_type: gLN
  causal: false
  mask_nonlinear: !ref <mask_nonlinear>
