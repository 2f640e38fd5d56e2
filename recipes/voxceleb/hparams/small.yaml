# ECAPA-TDNN at a size that learns on a laptop. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/ecapa-small/<seed>

out_n_neurons: 1211
split_ratio: [95, 5]
sentence_len: 1.5 # short segments give more steps for the same computation

number_of_epochs: 10
num_workers: 1
lr: 2e-3
lr_final: !ref <lr> / 20
lr_annealing: !new:sbts.LinearScheduler
  initial_value: !ref <lr>
  final_value: !ref <lr_final>
  epoch_count: !ref <number_of_epochs>

wav_augment: null # --wav_augment='!ref <augmentation[wav_augment]>' turns it on, with generated sounds
NOISE_DATASET_URL: null
RIR_DATASET_URL: null

cohort: recordings
n_train_snts: 1000
cohort_size: 200

embedding_model: !new:sbts.EcapaTdnn
  input_size: !ref <n_mels>
  channels: [128, 128, 128, 128, 384]
  res2net_scale: 4
  attention_channels: 64
  se_channels: 64
  lin_neurons: !ref <emb_dim>
