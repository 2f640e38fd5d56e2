# A smaller MetricGAN+ that raises STOI in minutes on a laptop. Keys that are not here are train.yaml's.
<<: !include:train.yaml

output_folder: !ref results/metricgan-small/<seed>
target_metric: stoi
n_jobs: 1
number_of_epochs: 12
number_of_samples: 20
generator_samples: 260
history_portion: 0.2
mse_weight: 3
G_lr: 1e-3
D_lr: 2e-3

hidden_size: 128
num_layers: 1
base_channels: 8
kernel_size: [3, 3]
