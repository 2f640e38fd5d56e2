# Tunes a trained Tacotron 2 on your own recordings. The network, its spectrograms, symbols, speaker encoder, vocoder
# and kind of attention come from `pretrained`. What is not set here is as in train.yaml.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run, a SpeechBrain folder or a Hugging Face name
output_folder: !ref results/mstacotron2-finetune/<seed>

avoid_if_longer_than: 15.0
sorting: buckets
drop_last: false
mel_cache_mb: 512
num_workers: 1
shuffle_references: true
vocoder: null

epochs: 20
batch_size: 16
learning_rate: 5e-4
n_warmup_steps: 100
keep_checkpoint_interval: null
guided_attention_hard_stop: -1 # the model aligns already
