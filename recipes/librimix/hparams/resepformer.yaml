# RE-SepFormer (Della Libera et al., 2024) at the sizes of SpeechBrain's WSJ0Mix recipe. Keys that are not here are train.yaml's.
<<: !include:train.yaml

experiment_name: resepformer
pretrained_separator: null

N_encoder_out: 128
out_channels: !ref <N_encoder_out>
transformer: !new:sbts.ResidualTransformerBlock
  num_layers: !ref <transformer_layers>
  d_model: !ref <out_channels>
  nhead: 8
  d_ffn: !ref <d_ffn>
  dropout: 0
  use_positional_encoding: true
  norm_before: true
MaskNet: !new:sbts.ResourceEfficientSeparator
  input_dim: !ref <N_encoder_out>
  num_spk: !ref <num_spks>
  segment_size: 150
  layer: 2
  mem_type: av
  seg_model: !ref <SBtfintra>
  mem_model: !ref <SBtfinter>
