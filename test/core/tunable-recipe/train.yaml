seed: 1
data_folder: !PLACEHOLDER
output_folder: !PLACEHOLDER
save_folder: !ref <output_folder>/save
number_of_epochs: 2
lr: 0.05
inputs: 4
width: 6
classes: 3
dropout: 0.1

encoder: !new:sbts.Linear { input_size: !ref <inputs>, n_neurons: !ref <width> }
modules:
  encoder: !ref <encoder>
  dropout: !new:sbts.Dropout { p: !ref <dropout> }
  head: !new:sbts.Linear
    input_size: !ref <encoder[n_neurons]>
    n_neurons: !ref <classes>
opt_class: !name:sbts.Adam { lr: !ref <lr> }
epoch_counter: !new:sbts.EpochCounter { limit: !ref <number_of_epochs> }
train_logger: !new:sbts.FileTrainLogger { save_file: !ref <output_folder>/train_log.txt }
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <save_folder>
  recoverables:
    encoder: !ref <encoder>
