# Tunes an enhancer on a folder of your own. The networks and their features come from `pretrained`; keys that are not
# here are train.yaml's.
<<: !include:train.yaml

pretrained: !PLACEHOLDER # a run, a SpeechBrain model folder or a Hugging Face name
output_folder: !ref results/enhancer-tuned/<seed>

target_metric: stoi # pesq needs `sbts setup pesq`
n_jobs: 1
number_of_epochs: 4
G_lr: 3e-4
clip_together: false

# The discriminator knows other audio, or none, and a short run cannot teach it much. So the spectral error leads.
number_of_samples: 4
generator_samples: 150
mse_weight: 100
mse_exponent: 0.5 # quiet noise counts for little in log(1 + magnitude), and for much to a listener
