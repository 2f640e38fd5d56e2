# Tunes a classifier or a speaker model on your labels. The features and the network are the model's, and what else is
# not set here is as in train.yaml.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run, a SpeechBrain folder or a Hugging Face name
output_folder: !ref results/tuned/<seed>

number_of_epochs: 10
lr: 0.0005
