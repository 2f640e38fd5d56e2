# A Conv-TasNet that learns in minutes on a laptop. Keys that are not here are convtasnet.yaml's.
<<: !include:convtasnet.yaml

experiment_name: convtasnet-small
N_epochs: 6
batch_size: 8
lr: 2e-3
lr_scheduler: !new:sbts.LinearScheduler { initial_value: !ref <lr>, final_value: !ref <lr> / 8, epoch_count: !ref <number_of_epochs> }
training_signal_len: 16000
use_speedperturb: false

# A fixed STFT of 32 ms costs far less than the learned filterbank of 2 ms, and learns sooner.
kernel_size: 256
N_encoder_out: !ref <kernel_size> // 2
Encoder: !new:sbts.StftEncoder { kernel_size: !ref <kernel_size> }
Decoder: !new:sbts.StftDecoder { kernel_size: !ref <kernel_size> }
bottleneck_channels: 64
block_channels: 128
blocks: 5
repeats: 2
mask_nonlinear: sigmoid
