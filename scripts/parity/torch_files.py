"""Writes test/fixtures/torch/: files as `torch.save` writes them, and small models as SpeechBrain publishes them."""

import json
from collections import OrderedDict
from pathlib import Path

import torch
from hyperpyyaml import load_hyperpyyaml
from speechbrain.nnet.pooling import StatisticsPooling

folder = Path(__file__).parents[2] / "test/fixtures/torch"
folder.mkdir(parents=True, exist_ok=True)
torch.manual_seed(0)

base = torch.randn(2, 3, 4)
tensors = OrderedDict(
    plain=base,
    tied=base,
    permuted=base.permute(2, 0, 1),
    sliced=base[1, 1:, ::2],
    row=base[1],
    expanded=base[0, 0].expand(3, 4),
    scalar=torch.tensor(2.5),
    empty=torch.zeros(0, 3),
    half=torch.tensor([[1.5, -65504.0], [6e-8, 0.333]]).half().t(),
    bfloat=base[0].bfloat16(),
    double=base[0].double(),
    long=torch.tensor([-3, 2**31 - 1]),
    int=torch.tensor([-7, 7], dtype=torch.int32),
    short=torch.tensor([-300], dtype=torch.int16),
    char=torch.tensor([-100], dtype=torch.int8),
    byte=torch.tensor([200], dtype=torch.uint8),
    bool=torch.tensor([True, False]),
    parameter=torch.nn.Parameter(base[0, 1].clone()),
)
plain = {"count": 70000, "big": -(2**40), "rate": 0.5, "name": "é", "none": None, "nested": {3: [True, (1, 2)]}}
torch.save({**tensors, **plain}, folder / "zip.ckpt")
torch.save({**tensors, **plain}, folder / "protocol4.ckpt", pickle_protocol=4)
torch.save({**tensors, **plain}, folder / "legacy.ckpt", _use_new_zipfile_serialization=False)
torch.save(torch.nn.Linear(1, 1), folder / "whole-module.ckpt")
expected = {
    name: {"shape": list(tensor.shape), "data": tensor.detach().double().flatten().tolist()}
    for name, tensor in tensors.items()
}
(folder / "expected.json").write_text(json.dumps(expected) + "\n")

MODEL = """\
n_mels: 6
pretrained_path: someone/tiny-xvector
embedding_model: !new:speechbrain.lobes.models.Xvector.Xvector
    in_channels: !ref <n_mels>
    activation: !name:torch.nn.LeakyReLU
    tdnn_blocks: 2
    tdnn_channels: [5, 7]
    tdnn_kernel_sizes: [3, 1]
    tdnn_dilations: [2, 1]
    lin_neurons: 4
first: !new:speechbrain.nnet.linear.Linear {input_size: 3, n_neurons: 2}
second: !new:torch.nn.Linear [2, 1]
both: !new:torch.nn.ModuleList
    - [!ref <first>, !ref <second>]
label_encoder: !new:speechbrain.dataio.encoder.CategoricalEncoder
modules:
    embedding_model: !ref <embedding_model>
    first: !ref <first>
pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer
    loadables:
        embedding_model: !ref <embedding_model>
        both: !ref <both>
        label_encoder: !ref <label_encoder>
    paths:
        embedding_model: !ref <pretrained_path>/embedding_model.ckpt
        label_encoder: !ref <pretrained_path>/labels.txt
"""
model = folder / "model"
model.mkdir(exist_ok=True)
(model / "hyperparams.yaml").write_text(MODEL)
hparams = load_hyperpyyaml(MODEL)
features = torch.randn(2, 9, 6)
# SpeechBrain's pooling adds noise of 1e-5 to 9e-5 even in evaluation; its mean makes the output repeatable.
StatisticsPooling._get_gauss_noise = lambda self, shape, device: torch.full(shape, 5e-5)
with torch.no_grad():
    hparams["embedding_model"](features)  # Moves the batch-norm statistics off their initial values.
    embedding = hparams["embedding_model"].eval()(features[:1])
    first = hparams["first"](torch.tensor([[1.0, 2.0, 3.0]]))
torch.save(hparams["embedding_model"].state_dict(), model / "embedding_model.ckpt")
torch.save(hparams["both"].state_dict(), model / "both.ckpt", _use_new_zipfile_serialization=False)
hparams["label_encoder"].update_from_iterable(["ann", "bo"])
hparams["label_encoder"].save(model / "labels.txt")
outputs = {"features": features[:1].tolist(), "embedding": embedding.flatten().tolist(), "first": first[0].tolist()}
(model / "expected.json").write_text(json.dumps(outputs) + "\n")
