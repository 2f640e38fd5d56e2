# Made-up words in a generated voice, with no data needed. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/hifigan-demo/<seed>
data_folder: !ref <demo_corpus[folder]>
demo_corpus:
  folder: !ref <output_folder>/data
  clips: 240

epochs: 8
adversarial_start_epoch: 8
upsample_initial_channel: 48
channel_divisor: 32
