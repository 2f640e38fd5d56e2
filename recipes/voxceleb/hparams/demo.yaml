# A tiny ECAPA-TDNN on generated voices: no data needed. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/ecapa-demo/<seed>

# Generated on the first run, unless data_folder names a corpus of yours.
data_folder: !ref <demo_corpus[folder]>
demo_corpus:
  folder: !ref <output_folder>/corpus
  train_speakers: 100
  test_speakers: 10
  recordings: 6
  seconds: 3

split_ratio: [90, 10]
sentence_len: 0.7
number_of_epochs: 5
batch_size: 32
lr: 5e-3
score_norm: null

n_mels: 40
emb_dim: 64

# These voices differ in their mean spectrum, which train.yaml subtracts because in real recordings it is the microphone's.
mean_var_norm: !new:sbts.InputNormalization { norm_type: global, std_norm: false }

embedding_model: !new:sbts.EcapaTdnn
  input_size: !ref <n_mels>
  channels: [64, 64, 64, 64, 192]
  res2net_scale: 4
  attention_channels: 32
  se_channels: 32
  lin_neurons: !ref <emb_dim>
