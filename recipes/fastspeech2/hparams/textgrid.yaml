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

model: !new:sbts.FastSpeech2
  <<: [!ref <encoder_options>, !ref <decoder_options>]

spn_predictor: !new:sbts.SPNPredictor
  <<: !ref <encoder_options>

criterion: !new:sbts.FastSpeech2Loss
  <<: !ref <loss_options>
  spn_loss_max_epochs: 8

modules:
  model: !ref <model>
  spn_predictor: !ref <spn_predictor>

collate_fn: !new:sbts.FastSpeech2Collate
