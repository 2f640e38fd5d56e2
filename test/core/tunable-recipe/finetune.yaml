<<: !include:train.yaml
pretrained: !PLACEHOLDER
