# The same model at a size that learns a small vocabulary in minutes. Keys that are not here are train.yaml's.
<<: !include:train.yaml

output_folder: !ref results/asr-small/<seed>
sample_rate: 8000
number_of_epochs: 10
lr: 3e-3
noam_annealing: null
lr_annealing: !new:sbts.LinearScheduler { initial_value: !ref <lr>, final_value: !ref <lr> / 20, epoch_count: !ref <number_of_epochs> }
train_dataloader_opts: { batch_size: !ref <batch_size>, shuffle: true, num_workers: 0 }

join_seconds: 1.5
window_seconds: 2
time_drop: !new:sbts.SpectrogramDrop { drop_length_low: 2, drop_length_high: 6, drop_count_low: 0, drop_count_high: 2, replace: mean }
freq_drop: !new:sbts.SpectrogramDrop { drop_length_low: 2, drop_length_high: 6, drop_count_low: 0, drop_count_high: 2, replace: mean, dim: 2 }
streaming: !new:sbts.DynChunkTrainConfig { chunk_size: 16, left_context_size: 2 }

n_mels: 32
conv_layers: 3
d_model: 96
num_layers: 2
d_ffn: 192
