# A ResNet of 15.4 M parameters. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/resnet/<seed>

emb_dim: 256

embedding_model: !new:sbts.ResNet
  input_size: !ref <n_mels>
  channels: [128, 128, 256, 256]
  strides: [1, 2, 2, 2]
  block_sizes: [3, 4, 6, 3]
  lin_neurons: !ref <emb_dim>
