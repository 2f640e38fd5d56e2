# A smaller model, for a first look at a corpus. What is not set here is as in train.yaml.
<<: !include:train.yaml

output_folder: !ref results/small/<seed>
number_of_epochs: 10
channels: 64
layers: 3
