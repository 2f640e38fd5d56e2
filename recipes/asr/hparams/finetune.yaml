# Tunes a recogniser on your own recordings. The model and its letters come from `pretrained`; other keys are train.yaml's.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run of this recipe, or a Hugging Face model such as facebook/wav2vec2-base-960h
output_folder: !ref results/asr-finetune/<seed>

number_of_epochs: 3
batch_size: 8
beam_size: 1
train_dataloader_opts: { batch_size: !ref <batch_size>, shuffle: true, num_workers: 0 }

# The head of a wav2vec 2.0 model, or the whole of any other
lr: 3e-4
noam_annealing: null
lr_annealing: !new:sbts.LinearScheduler { initial_value: !ref <lr>, final_value: !ref <lr> / 5, epoch_count: !ref <number_of_epochs> }

# A wav2vec 2.0 encoder, whose convolutions stay frozen
lr_wav2vec: 1e-4
wav2vec_opt_class: !name:torch.optim.Adam { lr: !ref <lr_wav2vec> }
lr_annealing_wav2vec: !new:sbts.LinearScheduler { initial_value: !ref <lr_wav2vec>, final_value: !ref <lr_wav2vec> / 5, epoch_count: !ref <number_of_epochs> }

# The masks of train.yaml suit sentences and 80 filters. A wav2vec 2.0 model masks by itself.
fea_augment: null
