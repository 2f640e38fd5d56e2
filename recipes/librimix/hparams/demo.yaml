# Separates generated voices, so it needs no corpus. Keys that are not here are small.yaml's.
<<: !include:small.yaml

experiment_name: librimix-demo
data_folder: !ref <generated[folder]>
generated:
  folder: !ref <output_folder>/corpus
  speakers: 8
  seconds: 1
  train: 400
  dev: 20
  test: 20

N_epochs: 6
repeats: 1
save_audio: true
n_audio_to_save: 3
