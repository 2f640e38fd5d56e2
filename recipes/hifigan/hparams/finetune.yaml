# Tunes a trained HiFi-GAN on your own recordings, or with --acoustic_model on a Tacotron's spectrograms of them.
# The networks and the spectrogram settings come from `pretrained`. What is not set here is as in train.yaml.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run, a SpeechBrain folder or a Hugging Face name
output_folder: !ref results/hifigan-finetune/<seed>

split_ratio: [80, 10, 10]
max_valid_items: 30
epochs: 10
batch_size: 8
num_workers: 1
lr_decay: 0.9
keep_checkpoint_interval: null
