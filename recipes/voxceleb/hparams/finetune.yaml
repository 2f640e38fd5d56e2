# Tunes a speaker model on a folder of speakers' folders. The features and the network are the model's, and what else is
# not set here is as in train.yaml.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run, a SpeechBrain folder or a Hugging Face name
output_folder: !ref results/speaker-tuned/<seed>

sentence_len: 2.0
short_clips: repeat

number_of_epochs: 6
batch_size: 16
num_workers: 1
lr: 5e-4
lr_final: !ref <lr> / 10
lr_annealing: !new:sbts.LinearScheduler
  initial_value: !ref <lr>
  final_value: !ref <lr_final>
  epoch_count: !ref <number_of_epochs>
# New speakers' outputs start at random, and have further to go than the rest.
param_groups:
  classifier: { lr_scale: 20 }
best_by: loss # a small validation set has too few errors to choose by

wav_augment: null # --wav_augment='!ref <augmentation[wav_augment]>' turns it on
score_norm: null
