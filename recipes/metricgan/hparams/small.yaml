# A smaller MetricGAN+ that raises STOI in minutes on a laptop. Keys that are not here are train.yaml's.
<<: !include:train.yaml

output_folder: !ref results/metricgan-small/<seed>
target_metric: stoi
n_jobs: 1
number_of_epochs: 12
train_N_batch: 4
G_lr: 1.5e-3
D_lr: 2e-3
clip_together: false

# A discriminator needs thousands of steps to be a good guide. In a run this short, the spectral error must lead.
number_of_samples: 16
generator_samples: 260
mse_weight: 100
normalize_input: true

hidden_size: 96
num_layers: 1
base_channels: 8
kernel_size: [3, 3]
