# The x-vector system (Snyder et al., 2018). What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/xvector/<seed>

number_of_epochs: 20
batch_size: 256
lr_final: 1e-4
lr_annealing: !new:sbts.LinearScheduler
  initial_value: !ref <lr>
  final_value: !ref <lr_final>
  epoch_count: !ref <number_of_epochs>

n_mels: 24
emb_dim: 512

embedding_model: !new:sbts.Xvector
  in_channels: !ref <n_mels>
  tdnn_channels: [512, 512, 512, 512, 1500]
  tdnn_kernel_sizes: [5, 3, 3, 1, 1]
  tdnn_dilations: [1, 2, 3, 1, 1]
  lin_neurons: !ref <emb_dim>

classifier: !new:sbts.XvectorClassifier
  input_shape: [null, null, !ref <emb_dim>]
  lin_neurons: !ref <emb_dim>
  out_neurons: !ref <out_n_neurons>

compute_cost: !name:sbts.nll_loss
