# ECAPA-TDNN at its published size: 1024 channels, 20.8 M parameters (Desplanques et al., 2020).
seed: 1986
output_folder: !ref results/ecapa/<seed>
save_folder: !ref <output_folder>/save
train_log: !ref <output_folder>/train_log.txt

# The corpus
data_folder: !PLACEHOLDER # VoxCeleb1, VoxCeleb2, both with a comma between them, or a folder of speakers' folders
verification_file: !ref <data_folder>/veri_test2.txt # where there is none, or with null, trials are drawn
test_share: 0.2 # of the recordings, for drawn trials
out_n_neurons: 7205 # at least the number of training speakers: 1211 in VoxCeleb1, 5994 in VoxCeleb2
splits: [train, dev, test]
split_ratio: [90, 10]
split_speaker: false # gives validation speakers of its own
amp_th: 5e-4 # a segment with a lower mean amplitude is dropped
random_segment: false # one row a recording
short_clips: drop # or repeat: what becomes of a recording shorter than sentence_len
voxceleb_source: null # a folder with vox1_test_wav.zip to unpack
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
best_by: ErrorRate # or loss: the validation figure that chooses the checkpoint to keep

# Augmentation: a batch, and a copy of it for each of noise, reverberation, dropped bands and dropped chunks
data_folder_noise: null # a folder of noise recordings
data_folder_rir: null # a folder of impulse responses
# Without a folder, SpeechBrain's are downloaded into the cache, once. With null, or if that fails, they are generated.
NOISE_DATASET_URL: https://www.dropbox.com/scl/fi/a09pj97s5ifan81dqhi4n/noises.zip?rlkey=j8b0n9kdjdr32o1f06t0cw5b7&dl=1
RIR_DATASET_URL: https://www.dropbox.com/scl/fi/linhy77c36mu10965a836/RIRs.zip?rlkey=pg9cu8vrpn2u173vhiqyu743u&dl=1
noise_annotation: !ref <save_folder>/noise.csv
rir_annotation: !ref <save_folder>/rir.csv
augmentation: !include:sbts/hparams/augment.yaml
  sample_rate: !ref <sample_rate>
  noise_folder: !ref <data_folder_noise>
  rir_folder: !ref <data_folder_rir>
  noise_annotation: !ref <noise_annotation>
  rir_annotation: !ref <rir_annotation>
  fixed_batch_size: false
  concat_original: true
wav_augment: !ref <augmentation[wav_augment]>

# The test stage
scoring: cosine # or plda, trained on the cohort
rank_f: 100 # PLDA's speaker factors
score_norm: s-norm # z-norm, t-norm, s-norm or null
cohort: segments # or recordings: what of the training set serves as impostors
n_train_snts: 400000 # how many of them
cohort_size: 20000 # how many of the highest impostor scores count; null for all

# The model
n_mels: 80
left_frames: 0
right_frames: 0
deltas: false
emb_dim: 192

compute_features: !new:sbts.Fbank
  sample_rate: !ref <sample_rate>
  n_mels: !ref <n_mels>
  left_frames: !ref <left_frames>
  right_frames: !ref <right_frames>
  deltas: !ref <deltas>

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

use_spare_outputs: false # whether outputs beyond the number of speakers take part in the loss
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
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <train_log> }

checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    embedding_model: !ref <embedding_model>
    classifier: !ref <classifier>
    normalizer: !ref <mean_var_norm>
    counter: !ref <epoch_counter>
