# The keys of SpeechBrain's CTC recipe for wav2vec 2.0, at the size of the test's encoder.
seed: 3
output_folder: !PLACEHOLDER
data_folder: !PLACEHOLDER
wav2vec2_hub: !PLACEHOLDER
save_folder: !ref <output_folder>/save
train_splits: [train]
dev_splits: [dev]
test_splits: [test]
train_csv: !ref <output_folder>/train.csv
valid_csv: !ref <output_folder>/dev.csv
skip_prep: false
sample_rate: 16000
sorting: ascending
ckpt_interval_steps: 2
train_dataloader_opts: { batch_size: 3 }
test_dataloader_opts: { batch_size: 2 }
test_beam_search: { beam_size: 3, kenlm_model_path: null }
wav_augment: !new:sbts.Augmenter
  concat_original: true
  augmentations: [!new:sbts.SpeedPerturb { orig_freq: 16000, speeds: [95, 105] }]

output_neurons: 11
blank_index: 0
label_encoder: !new:speechbrain.dataio.encoder.CTCTextEncoder
modules:
  wav2vec2: !ref <wav2vec2>
  enc: !ref <enc>
  ctc_lin: !ref <ctc_lin>
wav2vec2: !new:speechbrain.integrations.huggingface.wav2vec2.Wav2Vec2
  { source: !ref <wav2vec2_hub>, save_path: !ref <save_folder>/encoder, output_norm: true }
enc: !new:speechbrain.lobes.models.VanillaNN.VanillaNN { input_shape: [null, null, 12], dnn_neurons: 8 }
ctc_lin: !new:speechbrain.nnet.linear.Linear { input_size: 8, n_neurons: !ref <output_neurons> }
ctc_cost: !name:speechbrain.nnet.losses.ctc_loss { blank_index: !ref <blank_index> }

model_opt_class: !name:torch.optim.Adadelta { lr: 0.9 }
wav2vec_opt_class: !name:torch.optim.Adam { lr: 0.001 }
lr_annealing_model: !new:speechbrain.nnet.schedulers.NewBobScheduler { initial_value: 0.9 }
lr_annealing_wav2vec: !new:speechbrain.nnet.schedulers.NewBobScheduler { initial_value: 0.001 }
epoch_counter: !new:sbts.EpochCounter { limit: 2 }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <output_folder>/train_log.txt }
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    wav2vec2: !ref <wav2vec2>
    model: !new:torch.nn.ModuleList [[!ref <enc>, !ref <ctc_lin>]]
    counter: !ref <epoch_counter>
    tokenizer: !ref <label_encoder>
