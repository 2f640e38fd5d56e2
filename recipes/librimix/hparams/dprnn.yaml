# DPRNN (Luo et al., 2020) at the sizes of SpeechBrain's WSJ0Mix recipe. Keys that are not here are train.yaml's.
<<: !include:train.yaml

experiment_name: dprnn
pretrained_separator: null

transformer: null
rnn: !new:sbts.SBRNNBlock { input_size: !ref <out_channels>, hidden_channels: !ref <out_channels>, num_layers: 1 }
MaskNet: !new:sbts.DualPathModel
  in_channels: !ref <N_encoder_out>
  out_channels: !ref <out_channels>
  intra_model: !ref <rnn>
  inter_model: !ref <rnn>
  num_layers: 6
  K: 250
  num_spks: !ref <num_spks>
