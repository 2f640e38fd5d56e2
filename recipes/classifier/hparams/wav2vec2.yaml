# small.yaml's classifier on a learned weighting of a frozen wav2vec 2.0's layers, in place of filterbanks.
<<: !include:small.yaml

output_folder: !ref results/wav2vec2/<seed>

wav2vec2_hub: facebook/wav2vec2-base-960h # or any HuBERT or WavLM
wav2vec2_layers: 6 # early layers know the voice and later ones the words; null takes them all
n_mels: 768 # the width of the features, which is the encoder's hidden_size

features: !new:sbts.WeightedSSLModel
  hub: !ref <wav2vec2_hub>
  save_path: !ref <save_folder>/wav2vec2
  num_layers: !ref <wav2vec2_layers>
  layernorm: true
  freeze: true
