# Tells three generated words apart: no data needed. What is not set here is as in small.yaml.
<<: !include:small.yaml

output_folder: !ref results/demo/<seed>
demo_folder: !ref <output_folder>/words
data_folder: !ref <demo_folder>
number_of_epochs: 5
