# A small MetricGAN+ that learns from its discriminator alone. Run `sbts setup pesq` first. Keys that are not here are
# train.yaml's.
<<: !include:train.yaml

output_folder: !ref results/metricgan-adversarial/<seed>
mse_weight: 0
number_of_epochs: 18
number_of_samples: 50
history_portion: 0.1
discriminator_warmup: 3
G_lr: 3e-4
discriminator_blends: true
clip_together: false

normalize_input: true
normalize_discriminator_input: true
hidden_size: 96
num_layers: 1
base_channels: 8
