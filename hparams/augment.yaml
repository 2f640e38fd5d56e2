# Waveform augmentation. Include it with
#   augmentation: !include:sbts/hparams/augment.yaml
#     sample_rate: !ref <sample_rate>
#   wav_augment: !ref <augmentation[wav_augment]>

sample_rate: 16000

# Folders of your own recordings, in any format and at any rate; or else manifests, if they exist. With neither, the
# sounds are generated.
noise_folder: null
rir_folder: null
noise_annotation: null
rir_annotation: null

snr_low: 0 # dB
snr_high: 15
augment_prob: 1.0

# By default a batch keeps its size, and each quarter of it gets one kind of augmentation.
# With `fixed_batch_size: false` and `concat_original: true` it grows fivefold: itself, and a copy for each kind.
fixed_batch_size: true
concat_original: false

add_noise: !new:sbts.AddNoise
  folder: !ref <noise_folder>
  csv_file: !ref <noise_annotation>
  csv_optional: true
  snr_low: !ref <snr_low>
  snr_high: !ref <snr_high>
  clean_sample_rate: !ref <sample_rate>

add_reverb: !new:sbts.AddReverb
  folder: !ref <rir_folder>
  csv_file: !ref <rir_annotation>
  csv_optional: true
  clean_sample_rate: !ref <sample_rate>

drop_freq: !new:sbts.DropFreq
  drop_freq_count_high: 3
  drop_freq_width: 0.05

drop_chunk: !new:sbts.DropChunk
  drop_length_low: 1000 # samples
  drop_length_high: 2000
  drop_count_high: 5

wav_augment: !new:sbts.Augmenter
  augmentations: [!ref <add_noise>, !ref <add_reverb>, !ref <drop_freq>, !ref <drop_chunk>]
  min_augmentations: 4
  parallel_augment: true
  parallel_augment_fixed_bs: !ref <fixed_batch_size>
  concat_original: !ref <concat_original>
  augment_prob: !ref <augment_prob>
