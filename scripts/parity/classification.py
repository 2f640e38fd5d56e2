"""Writes test/fixtures/language-id: tiny models laid out as SpeechBrain's two published ones, and its results on them."""

import json
from pathlib import Path

import torch
from common import scramble
from hyperpyyaml import load_hyperpyyaml
from speechbrain.inference.classifiers import EncoderClassifier

FOLDER = Path(__file__).resolve().parents[2] / "test" / "fixtures" / "language-id"
LABELS = ["ab: Abkhazian", "cy: Welsh", "nb: Norwegian Bokmål", "zh: Chinese"]
HEADS = {
    "voxlingua": """Xvector.Classifier
  input_shape: [null, null, 8]
  activation: !name:torch.nn.LeakyReLU
  lin_blocks: 1
  lin_neurons: 8""",
    "commonlanguage": """ECAPA_TDNN.Classifier
  input_size: 8""",
}
YAML = """pretrained_path: example/{name}
compute_features: !new:speechbrain.lobes.features.Fbank
  n_mels: 12
  left_frames: 0
  right_frames: 0
  deltas: false
mean_var_norm: !new:speechbrain.processing.features.InputNormalization
  norm_type: sentence
  std_norm: false
embedding_model: !new:speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN
  input_size: 12
  channels: [8, 8, 16]
  kernel_sizes: [5, 3, 1]
  dilations: [1, 2, 1]
  groups: [1, 1, 1]
  res2net_scale: 2
  se_channels: 4
  attention_channels: 4
  lin_neurons: 8
classifier: !new:speechbrain.lobes.models.{head}
  out_neurons: 4
label_encoder: !new:speechbrain.dataio.encoder.CategoricalEncoder
modules:
  compute_features: !ref <compute_features>
  mean_var_norm: !ref <mean_var_norm>
  embedding_model: !ref <embedding_model>
  classifier: !ref <classifier>
pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer
  loadables:
    embedding_model: !ref <embedding_model>
    classifier: !ref <classifier>
    label_encoder: !ref <label_encoder>
  paths:
    embedding_model: !ref <pretrained_path>/embedding_model.ckpt
    classifier: !ref <pretrained_path>/classifier.ckpt
    label_encoder: !ref <pretrained_path>/label_encoder.txt
"""


def chirp(sweep):
    """As in test/inference/classifier.test.ts."""
    n = torch.arange(12000, dtype=torch.float64)
    return (0.3 * torch.sin(0.05 * n + sweep * n * n) + 0.01 * ((n * n) % 97 / 97 - 0.5)).float()[None]


for name, head in HEADS.items():
    torch.manual_seed(0)
    folder = FOLDER / name
    folder.mkdir(parents=True, exist_ok=True)
    text = YAML.format(name=name, head=head)
    (folder / "hyperparams.yaml").write_text(text)
    hparams = load_hyperpyyaml(text)
    for part in ("embedding_model", "classifier"):
        torch.save(scramble(hparams[part]).state_dict(), folder / f"{part}.ckpt")
    hparams["label_encoder"].update_from_iterable(LABELS)
    hparams["label_encoder"].expect_len(len(LABELS))
    hparams["label_encoder"].save(folder / "label_encoder.txt")
    model = EncoderClassifier(modules=hparams["modules"], hparams=hparams)
    expected = []
    for sweep in (0, 1e-5, 1e-4):
        scores, _, _, (label,) = model.classify_batch(chirp(sweep))
        expected.append({"sweep": sweep, "label": label, "scores": scores[0].tolist()})
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
