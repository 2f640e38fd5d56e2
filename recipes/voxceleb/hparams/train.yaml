# ECAPA-TDNN at its published size: 1024 channels, 20.8 M parameters (Desplanques et al., 2020).
seed: 1986
output_folder: !ref results/ecapa/<seed>
save_folder: !ref <output_folder>/save

# The corpus
data_folder: !PLACEHOLDER # VoxCeleb1, VoxCeleb2, or both with a comma between them
verification_file: !ref <data_folder>/veri_test2.txt
out_n_neurons: 7205 # at least the number of training speakers: 1211 in VoxCeleb1, 5994 in VoxCeleb2
split_ratio: [90, 10]
skip_prep: false
train_annotation: !ref <save_folder>/train.csv
valid_annotation: !ref <save_folder>/dev.csv
sample_rate: 16000
sentence_len: 3.0 # seconds
random_chunk: true

# Training
number_of_epochs: 10
batch_size: 32
shuffle: true
num_workers: 4
dataloader_options:
  batch_size: !ref <batch_size>
  shuffle: !ref <shuffle>
  num_workers: !ref <num_workers>
lr: 1e-3
base_lr: 1e-8
max_lr: !ref <lr>
step_size: 65000 # steps from base_lr to max_lr
ckpt_interval_minutes: 15

# Augmentation: a batch, and a copy of it for each of noise, reverberation, dropped bands and dropped chunks
data_folder_noise: null # a folder of noise recordings; null generates them
data_folder_rir: null # a folder of impulse responses; null generates them
augmentation: !include:sbts/hparams/augment.yaml
  sample_rate: !ref <sample_rate>
  noise_folder: !ref <data_folder_noise>
  rir_folder: !ref <data_folder_rir>
  fixed_batch_size: false
  concat_original: true
wav_augment: !ref <augmentation[wav_augment]>

# The test stage
score_norm: s-norm # z-norm, t-norm, s-norm or null
n_train_snts: 400000 # training recordings in the cohort of impostors
cohort_size: 20000 # how many of the highest impostor scores count; null for all

# The model
n_mels: 80
emb_dim: 192

compute_features: !new:sbts.Fbank
  sample_rate: !ref <sample_rate>
  n_mels: !ref <n_mels>

mean_var_norm: !new:sbts.InputNormalization
  norm_type: sentence
  std_norm: false

embedding_model: !new:sbts.EcapaTdnn
  input_size: !ref <n_mels>
  channels: [1024, 1024, 1024, 1024, 3072]
  kernel_sizes: [5, 3, 3, 3, 1]
  dilations: [1, 2, 3, 4, 1]
  attention_channels: 128
  lin_neurons: !ref <emb_dim>

classifier: !new:sbts.EcapaClassifier
  input_size: !ref <emb_dim>
  out_neurons: !ref <out_n_neurons>

modules:
  compute_features: !ref <compute_features>
  mean_var_norm: !ref <mean_var_norm>
  embedding_model: !ref <embedding_model>
  classifier: !ref <classifier>

compute_cost: !new:sbts.LogSoftmaxWrapper
  loss_fn: !new:sbts.AdditiveAngularMargin { margin: 0.2, scale: 30 }

opt_class: !name:torch.optim.Adam { lr: !ref <lr>, weight_decay: 2e-6 }

lr_annealing: !new:sbts.CyclicLRScheduler
  base_lr: !ref <base_lr>
  max_lr: !ref <max_lr>
  step_size: !ref <step_size>

error_stats: !name:sbts.MetricStats
  metric: !name:sbts.classification_error { reduction: batch }

epoch_counter: !new:sbts.EpochCounter { limit: !ref <number_of_epochs> }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <output_folder>/train_log.txt }

checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    embedding_model: !ref <embedding_model>
    classifier: !ref <classifier>
    normalizer: !ref <mean_var_norm>
    counter: !ref <epoch_counter>
