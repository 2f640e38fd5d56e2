# Enhances generated voices in generated noise, so it needs no corpus. Keys that are not here are small.yaml's.
<<: !include:small.yaml

output_folder: !ref results/metricgan-demo/<seed>
data_folder: !ref <generated[folder]>
generated:
  folder: !ref <output_folder>/corpus
  speakers: 12
  recordings: 8
  seconds: 1
valid_speaker_count: 1

number_of_epochs: 5
number_of_samples: 10
generator_samples: 120
hidden_size: 64
