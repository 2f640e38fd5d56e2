# Zero-shot multi-speaker Tacotron 2 on LibriTTS, as SpeechBrain's recipe trains it. The README lists the differences.
seed: 1234
data_folder: !PLACEHOLDER # LibriTTS, or a plain folder of audio with its text
output_folder: !ref results/mstacotron2/<seed>
save_folder: !ref <output_folder>/save
train_log: !ref <output_folder>/train_log.txt

# Data
skip_prep: false
splits: [train, valid, test]
train_split: [train-clean-100]
valid_split: [dev-clean]
test_split: [test-clean]
held_out: 0.1 # the share of a plain folder for validation, and as much for the test
train_json: !ref <save_folder>/train.json
valid_json: !ref <save_folder>/valid.json
test_json: !ref <save_folder>/test.json
min_duration: null # seconds; null is 1, or 0.1 for a plain folder and where most clips are shorter
avoid_if_longer_than: 10.0
max_valid_items: 500
sorting: duration # of every split; ascending sorts only training's, and buckets shuffles it into batches of like length
drop_last: true # leaves out training's last batch if it is short
drop_last_held_out: false
mel_cache_mb: 0 # memory for keeping spectrograms between epochs

# Text
text_cleaners: [english_cleaners]
symbols: auto # SpeechBrain's, and any others that the text needs; or standard; or the characters themselves
n_symbols: 148
phonemes: false # true reads English words as ARPAbet

# Spectrograms. Lengths are in samples, and a vocoder must have the same settings.
sample_rate: 16000
n_fft: 1024
win_length: 1024
hop_length: 256
n_mel_channels: 80
mel_fmin: 0
mel_fmax: !ref <sample_rate> / 2
power: 1
mel_normalized: false
norm: slaney
mel_scale: slaney
dynamic_range_compression: true

# Voices. The encoder is a speaker model: a VoxCeleb run, a SpeechBrain folder or a Hugging Face name.
# null derives a simple one from the training clips.
spk_emb_encoder: speechbrain/spkrec-ecapa-voxceleb
spk_emb_size: 192 # 0 is the single-speaker Tacotron 2, with no encoder
shuffle_references: false # true trains each clip with the embedding of a random clip of its speaker
custom_mel_spec_encoder: false # true for an encoder that takes the spectrogram above
train_speaker_embeddings_pickle: !ref <save_folder>/train_speaker_embeddings.safetensors
valid_speaker_embeddings_pickle: !ref <save_folder>/valid_speaker_embeddings.safetensors
test_speaker_embeddings_pickle: !ref <save_folder>/test_speaker_embeddings.safetensors

# Training
pretrained_separator: null # a model whose weights this one starts from, as far as they fit
epochs: 700
number_of_epochs: !ref <epochs>
batch_size: 32
num_workers: 4
learning_rate: 1e-3
n_warmup_steps: 4000
weight_decay: 6e-6
max_grad_norm: 1.0
keep_checkpoint_interval: 50 # every so many epochs, a checkpoint that is never pruned
kept_checkpoint: best # or latest: the one that is tested, and that speaks
mel_loss_type: mse # or l1
mel_loss_weight: 1.0
gate_loss_weight: 1.0
spk_emb_loss_weight: 1.0
guided_attention_sigma: 0.2
guided_attention_weight: 25.0
guided_attention_weight_half_life: 25 # epochs
guided_attention_hard_stop: 50

# Stepwise monotonic attention tunes the same weights in a second phase. Either key starts it.
sma_tunable: false # from the next step on; for a resume
sma_start_epoch: null
sma_sigmoid_input: margins # or energies, or weights; see the README
sma_noise_std: 2.0
sma_inference: hard # or soft

# Monitoring
decoded_items: 64 # utterances that each validation also speaks freely, to count faults
progress_samples: true
progress_samples_interval: 10 # epochs
progress_batch_sample_size: 3
progress_sample_path: !ref <output_folder>/samples
log_audio_samples: true
vocoder: speechbrain/tts-hifigan-libritts-16kHz # for samples and `sbts speak`; or a run, or griffin-lim

# Model
n_frames_per_step: 1
max_decoder_steps: 1500
gate_threshold: 0.5
decoder_no_early_stopping: false
mask_padding: true
mask_inner_padding: false
mel_mean: 0.0 # the layers work on log mels less this, in units of mel_std
mel_std: 1.0
encoder_embedding_dim: 1024
symbols_embedding_dim: !ref <encoder_embedding_dim>
encoder_n_convolutions: 6
encoder_kernel_size: 5
prenet_dim: 512
attention_rnn_dim: 2048
attention_dim: 256
attention_location_n_filters: 32
attention_location_kernel_size: 31
decoder_rnn_dim: 2048
postnet_embedding_dim: 1024
postnet_n_convolutions: 10
postnet_kernel_size: 5
p_encoder_dropout: 0.5
p_prenet_dropout: 0.5
p_attention_dropout: 0.1
p_decoder_dropout: 0.1
p_postnet_dropout: 0.5

model: !new:sbts.MSTacotron2
  spk_emb_size: !ref <spk_emb_size>
  n_symbols: !ref <n_symbols>
  n_mel_channels: !ref <n_mel_channels>
  n_frames_per_step: !ref <n_frames_per_step>
  max_decoder_steps: !ref <max_decoder_steps>
  gate_threshold: !ref <gate_threshold>
  decoder_no_early_stopping: !ref <decoder_no_early_stopping>
  mask_padding: !ref <mask_padding>
  mask_inner_padding: !ref <mask_inner_padding>
  mel_mean: !ref <mel_mean>
  mel_std: !ref <mel_std>
  symbols_embedding_dim: !ref <symbols_embedding_dim>
  encoder_embedding_dim: !ref <encoder_embedding_dim>
  encoder_n_convolutions: !ref <encoder_n_convolutions>
  encoder_kernel_size: !ref <encoder_kernel_size>
  prenet_dim: !ref <prenet_dim>
  attention_rnn_dim: !ref <attention_rnn_dim>
  attention_dim: !ref <attention_dim>
  attention_location_n_filters: !ref <attention_location_n_filters>
  attention_location_kernel_size: !ref <attention_location_kernel_size>
  decoder_rnn_dim: !ref <decoder_rnn_dim>
  postnet_embedding_dim: !ref <postnet_embedding_dim>
  postnet_n_convolutions: !ref <postnet_n_convolutions>
  postnet_kernel_size: !ref <postnet_kernel_size>
  p_encoder_dropout: !ref <p_encoder_dropout>
  p_prenet_dropout: !ref <p_prenet_dropout>
  p_attention_dropout: !ref <p_attention_dropout>
  p_decoder_dropout: !ref <p_decoder_dropout>
  p_postnet_dropout: !ref <p_postnet_dropout>
  sma_sigmoid_input: !ref <sma_sigmoid_input>
  sma_noise_std: !ref <sma_noise_std>
  sma_inference: !ref <sma_inference>

modules:
  model: !ref <model>

mel_spectogram: !name:sbts.melSpectrogram
  sample_rate: !ref <sample_rate>
  n_fft: !ref <n_fft>
  win_length: !ref <win_length>
  hop_length: !ref <hop_length>
  n_mels: !ref <n_mel_channels>
  f_min: !ref <mel_fmin>
  f_max: !ref <mel_fmax>
  power: !ref <power>
  normalized: !ref <mel_normalized>
  norm: !ref <norm>
  mel_scale: !ref <mel_scale>
  compression: !ref <dynamic_range_compression>

guided_attention_scheduler: !new:sbts.StepScheduler
  initial_value: !ref <guided_attention_weight>
  half_life: !ref <guided_attention_weight_half_life>

criterion: !new:sbts.MSTacotron2Loss
  mel_loss_type: !ref <mel_loss_type>
  mel_loss_weight: !ref <mel_loss_weight>
  gate_loss_weight: !ref <gate_loss_weight>
  spk_emb_loss_weight: !ref <spk_emb_loss_weight>
  guided_attention_sigma: !ref <guided_attention_sigma>
  guided_attention_weight: !ref <guided_attention_weight>
  guided_attention_hard_stop: !ref <guided_attention_hard_stop>
  guided_attention_scheduler: !ref <guided_attention_scheduler>

train_dataloader_opts:
  batch_size: !ref <batch_size>
  drop_last: !ref <drop_last>
  num_workers: !ref <num_workers>
  collate_fn: !new:sbts.TextMelCollate
    speaker_embeddings_pickle: !ref <train_speaker_embeddings_pickle>
    n_frames_per_step: !ref <n_frames_per_step>

valid_dataloader_opts:
  batch_size: !ref <batch_size>
  drop_last: !ref <drop_last_held_out>
  num_workers: !ref <num_workers>
  collate_fn: !new:sbts.TextMelCollate
    speaker_embeddings_pickle: !ref <valid_speaker_embeddings_pickle>
    n_frames_per_step: !ref <n_frames_per_step>

test_dataloader_opts:
  batch_size: !ref <batch_size>
  drop_last: !ref <drop_last_held_out>
  num_workers: !ref <num_workers>
  collate_fn: !new:sbts.TextMelCollate
    speaker_embeddings_pickle: !ref <test_speaker_embeddings_pickle>
    n_frames_per_step: !ref <n_frames_per_step>

opt_class: !name:torch.optim.Adam
  lr: !ref <learning_rate>
  weight_decay: !ref <weight_decay>

lr_annealing: !new:sbts.NoamScheduler
  lr_initial: !ref <learning_rate>
  n_warmup_steps: !ref <n_warmup_steps>

epoch_counter: !new:sbts.EpochCounter
  limit: !ref <number_of_epochs>

train_logger: !new:sbts.FileTrainLogger
  save_file: !ref <train_log>

progress_sample_logger: !new:sbts.ProgressSampleLogger
  output_path: !ref <progress_sample_path>
  batch_sample_size: !ref <progress_batch_sample_size>

checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    model: !ref <model>
    counter: !ref <epoch_counter>
    scheduler: !ref <lr_annealing>
