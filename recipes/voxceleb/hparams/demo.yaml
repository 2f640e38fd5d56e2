# A tiny ECAPA-TDNN on generated voices: no data needed. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/ecapa-demo/<seed>

# Generated on the first run, unless data_folder names a corpus of yours.
data_folder: !ref <demo_corpus[folder]>
demo_corpus:
  folder: !ref <output_folder>/corpus
  train_speakers: 40
  test_speakers: 10
  recordings: 8
  seconds: 2

split_ratio: [90, 10]
number_of_epochs: 12
batch_size: 16
score_norm: null

n_mels: 40
emb_dim: 64

embedding_model: !new:sbts.EcapaTdnn
  input_size: !ref <n_mels>
  channels: [64, 64, 64, 64, 192]
  res2net_scale: 4
  attention_channels: 32
  se_channels: 32
  lin_neurons: !ref <emb_dim>
