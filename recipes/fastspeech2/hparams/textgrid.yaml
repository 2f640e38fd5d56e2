# FastSpeech 2 on durations from a forced aligner, with a pause predictor. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/fastspeech2-textgrid/<seed>
alignments_folder: !ref <data_folder> # searched for <id>.TextGrid, with `words` and `phones` tiers

# `spn` is a pause. Stress digits in the TextGrids are dropped, unless they are listed here.
lexicon: [AA, AE, AH, AO, AW, AY, B, CH, D, DH, EH, ER, EY, F, G, HH, IH, IY, JH, K, L, M, "N", NG, OW, OY, P, R, S, SH,
  T, TH, UH, UW, V, W, "Y", Z, ZH, spn]
n_symbols: 42

batch_size: 32
betas: [0.9, 0.98]
hidden_channels: 384
postnet_dropout: 0.5

encoder_options: &encoder
  enc_num_layers: !ref <num_layers>
  enc_num_head: 2
  enc_d_model: !ref <hidden_channels>
  enc_ffn_dim: !ref <ffn_dim>
  enc_k_dim: !ref <hidden_channels>
  enc_v_dim: !ref <hidden_channels>
  enc_dropout: !ref <dropout>
  normalize_before: true
  ffn_type: 1dcnn
  ffn_cnn_kernel_size_list: !ref <ffn_cnn_kernel_size_list>
  n_char: !ref <n_symbols>
  padding_idx: 0

model: !new:sbts.FastSpeech2
  <<: *encoder
  dec_num_layers: !ref <num_layers>
  dec_num_head: 2
  dec_d_model: !ref <hidden_channels>
  dec_ffn_dim: !ref <ffn_dim>
  dec_k_dim: !ref <hidden_channels>
  dec_v_dim: !ref <hidden_channels>
  dec_dropout: !ref <dropout>
  n_mels: !ref <n_mel_channels>
  postnet_embedding_dim: !ref <postnet_embedding_dim>
  postnet_kernel_size: 5
  postnet_n_convolutions: !ref <postnet_n_convolutions>
  postnet_dropout: !ref <postnet_dropout>
  dur_pred_kernel_size: 3
  pitch_pred_kernel_size: 3
  energy_pred_kernel_size: 3
  variance_predictor_dropout: !ref <variance_predictor_dropout>
  own_padding_only: true # SpeechBrain also masks some heads by the lengths of other items

spn_predictor: !new:sbts.SPNPredictor
  <<: *encoder

criterion: !new:sbts.FastSpeech2Loss
  log_scale_durations: true
  ssim_loss_weight: 1
  mel_loss_weight: 1
  postnet_mel_loss_weight: 1
  duration_loss_weight: 1
  pitch_loss_weight: 1
  energy_loss_weight: 1
  spn_loss_max_epochs: 8

modules:
  model: !ref <model>
  spn_predictor: !ref <spn_predictor>

collate_fn: !new:sbts.FastSpeech2Collate
