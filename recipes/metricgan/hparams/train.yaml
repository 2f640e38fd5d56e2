# MetricGAN+ as published (Fu et al., 2021), with PESQ as its target. Run `sbts setup pesq` first.
# The README lists where SpeechBrain differs.
seed: 4234
output_folder: !ref results/metricgan/<seed>
save_folder: !ref <output_folder>/save
train_log: !ref <output_folder>/train_log.txt
MetricGAN_folder: !ref <output_folder>/history # the replay history's audio: number_of_samples files an epoch
enhanced_folder: !ref <output_folder>/enhanced_wavs # the test set, enhanced

# The corpus: <data_folder>/{clean,noisy}_{trainset_28spk,testset}_wav, with or without _16k
data_folder: !PLACEHOLDER # or a folder of clean/ and noisy/, or of clean/ and noise/
valid_speaker_count: 2 # training speakers held out
held_out: 0.1 # of a plain folder's files for validation, and as much for the test
max_duration: 10 # seconds; a plain folder's longer recordings are cut into pieces
snr_low: 0 # dB, at which noise/ is mixed in
snr_high: 15
skip_prep: false
train_annotation: !ref <save_folder>/train.json
valid_annotation: !ref <save_folder>/valid.json
test_annotation: !ref <save_folder>/test.json

# Training
target_metric: pesq # or stoi, estoi, or a function of yours: !name:./metric.ts#score
n_jobs: 2 # threads or processes that score enhanced speech; as many score the noisy input
number_of_epochs: 750
number_of_samples: 100 # pairs drawn for each epoch
generator_samples: null # more pairs for the generator, whose steps are cheaper; null for the same ones
history_portion: 0.2 # the share of the history that each epoch replays
min_mask: 0.05
mse_weight: 0 # of the error in log magnitudes, added to the generator's loss
mse_exponent: null # or a power of the magnitudes, such as 0.5, in which to measure that error
discriminator_warmup: 0 # epochs before the generator heeds the discriminator
discriminator_blends: false # true shows it blends of clean and enhanced speech, in place of the clean speech
clip_together: true # the gradients of both networks count in max_grad_norm; false is faster
G_lr: 5e-4
D_lr: 5e-4
train_N_batch: 1
valid_N_batch: 20
dataloader_options: { batch_size: !ref <train_N_batch> }
valid_dataloader_options: { batch_size: !ref <valid_N_batch> }

# Features
Sample_rate: 16000 # audio at another rate is resampled as it is read
Win_length: 32 # ms
Hop_length: 16 # ms
N_fft: 512
window_fn: !name:torch.hamming_window

compute_STFT: !new:sbts.STFT
  sample_rate: !ref <Sample_rate>
  n_fft: !ref <N_fft>
  win_length: !ref <Win_length>
  hop_length: !ref <Hop_length>
  window_fn: !ref <window_fn>
compute_ISTFT: !new:sbts.ISTFT
  sample_rate: !ref <Sample_rate>
  n_fft: !ref <N_fft>
  win_length: !ref <Win_length>
  hop_length: !ref <Hop_length>
  window_fn: !ref <window_fn>
resynth: !name:sbts.resynthesize { stft: !ref <compute_STFT>, istft: !ref <compute_ISTFT>, normalize_wavs: false }

# The two networks
hidden_size: 200
num_layers: 2
normalize_input: false # true is not in the paper, and learns in fewer steps
base_channels: 15
kernel_size: [5, 5]
normalize_discriminator_input: false # the same for the discriminator

modules:
  generator: !new:sbts.EnhancementGenerator
    input_size: !ref <N_fft> // 2 + 1
    hidden_size: !ref <hidden_size>
    num_layers: !ref <num_layers>
    normalize_input: !ref <normalize_input>
  discriminator: !new:sbts.MetricDiscriminator
    base_channels: !ref <base_channels>
    kernel_size: !ref <kernel_size>
    normalize_input: !ref <normalize_discriminator_input>

compute_cost: !name:sbts.mse_loss
compute_si_snr: !name:sbts.si_snr_loss
g_opt_class: !name:sbts.Adam { lr: !ref <G_lr> }
d_opt_class: !name:sbts.Adam { lr: !ref <D_lr> }
epoch_counter: !new:sbts.EpochCounter { limit: !ref <number_of_epochs> }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <train_log>, precision: 3 }
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    generator: !ref <modules[generator]>
    discriminator: !ref <modules[discriminator]>
    counter: !ref <epoch_counter>
