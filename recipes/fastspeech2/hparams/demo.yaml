# Made-up words in a generated voice, with no data needed. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/fastspeech2-demo/<seed>
data_folder: !ref <demo_corpus[folder]>
demo_corpus:
  folder: !ref <output_folder>/data
  clips: 240

number_of_epochs: 14
