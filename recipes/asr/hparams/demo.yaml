# Recognises words from generated voices, so it needs no corpus. Keys that are not here are small.yaml's.
<<: !include:small.yaml

output_folder: !ref results/asr-demo/<seed>
data_folder: !ref <generated[folder]>
generated:
  folder: !ref <output_folder>/corpus
  words: [red, blue, green, left, right, up, down, stop, go, yes, "no"]
  speakers: 8
  train: 60
  dev: 4
  test: 6

number_of_epochs: 10
join_seconds: 0
d_model: 64
d_ffn: 128
