# Tunes a separator on a folder of your own. The model, its rate, its speakers and a run's batch_size come from
# `pretrained`. Keys that are not here are train.yaml's.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run, a SpeechBrain model folder or a Hugging Face name
experiment_name: separator-tuned
pretrained_separator: null

N_epochs: 3
lr: 5e-4
lr_scheduler: !new:sbts.LinearScheduler { initial_value: !ref <lr>, final_value: !ref <lr> / 4, epoch_count: !ref <number_of_epochs> }
limit_training_signal_len: true
training_signal_len: !ref <sample_rate> * 2 # SepFormer takes about 2 GB for each second
crop_first: true
