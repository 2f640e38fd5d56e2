seed: 1
output_folder: !PLACEHOLDER
save_folder: !ref <output_folder>/save
number_of_epochs: 3
scale: 1
width: 4
outputs: 1

modules:
  encoder: !new:torch.nn.Linear { in_features: 2, out_features: !ref <width> }
  head: !new:torch.nn.Linear { in_features: !ref <width>, out_features: !ref <outputs> }
opt_class: !name:sbts.Adam { lr: 0.05 }
epoch_counter: !new:sbts.EpochCounter { limit: !ref <number_of_epochs> }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <output_folder>/train_log.txt }
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    encoder: !ref <modules[encoder]>
    head: !ref <modules[head]>
