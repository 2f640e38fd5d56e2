# A classifier over data_folder/<label>/<any name>.wav. Any key can be overridden: --lr=0.003, --model.layers=6.
seed: 1
output_folder: !ref results/train/<seed>
save_folder: !ref <output_folder>/save

data_folder: !PLACEHOLDER
held_out: 0.1 # of the files for validation, and as much for the test
sample_rate: 16000
max_seconds: 5 # of each recording; the rest is left out
n_classes: 50 # at least the number of labels

number_of_epochs: 30
batch_size: 16
lr: 0.001
dataloader_options:
  batch_size: !ref <batch_size>
  shuffle: true

n_mels: 40
channels: 128
layers: 4

# `!new:` builds an object, here from sbts...
features: !new:sbts.Fbank
  sample_rate: !ref <sample_rate>
  n_mels: !ref <n_mels>
normalize: !new:sbts.InputNormalization
  norm_type: sentence
  std_norm: false

# ...and here from a file of this recipe.
model: !new:../model.ts#Classifier
  input_size: !ref <n_mels>
  n_classes: !ref <n_classes>
  channels: !ref <channels>
  layers: !ref <layers>

# What the Brain trains and the checkpointer saves.
modules:
  features: !ref <features>
  normalize: !ref <normalize>
  model: !ref <model>

# `!name:` gives a function, which the Brain calls with the parameters.
opt_class: !name:sbts.Adam
  lr: !ref <lr>

epoch_counter: !new:sbts.EpochCounter
  limit: !ref <number_of_epochs>
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
train_logger: !new:sbts.FileTrainLogger
  save_file: !ref <output_folder>/train_log.txt
