"""Vectors for the basic layers."""

import torch
from common import Vectors, scramble
from speechbrain.nnet import CNN, activations, embedding, linear, normalization

nn = torch.nn
SEQUENCE = (2, 11, 4)
IMAGE = (2, 4, 9, 8)


def channels_last(module, x):
    return module(x.transpose(1, 2)).transpose(1, 2)


def conv(**options):
    return {"in_channels": 4, "out_channels": 6, "kernel_size": 3, **options}


LAYERS = [
    ("Linear", linear.Linear, {"input_size": 4, "n_neurons": 3}, SEQUENCE, None),
    ("Linear", linear.Linear, {"input_size": 4, "n_neurons": 3, "max_norm": 0.6, "bias": False}, (3, 30, 4), None),
    ("Linear", linear.Linear, {"input_shape": IMAGE, "n_neurons": 3, "combine_dims": True}, IMAGE, None),
    *[
        ("Conv1d", CNN.Conv1d, conv(**options), SEQUENCE, None)
        for options in [
            {},
            {"dilation": 3},
            {"stride": 2, "kernel_size": 5},
            {"stride": 2, "dilation": 2, "padding": "valid"},
            {"padding": "causal", "dilation": 2},
            {"groups": 2, "padding_mode": "constant"},
            {"groups": 4, "out_channels": 4, "dilation": 2, "padding_mode": "constant"},
            {"groups": 4, "out_channels": 4, "stride": 2},
            {"padding_mode": "replicate", "kernel_size": 5},
            {"padding_mode": "circular", "default_padding": 1},
            {"kernel_size": 1, "weight_norm": True},
            {"in_channels": 11, "skip_transpose": True},
        ]
    ],
    ("TorchConv1d", nn.Conv1d, conv(kernel_size=4, padding="same"), SEQUENCE, channels_last),
    ("TorchConv1d", nn.Conv1d, conv(padding=4), SEQUENCE, channels_last),
    *[
        ("TorchConvTranspose1d", nn.ConvTranspose1d, conv(**options), SEQUENCE, channels_last)
        for options in [
            {"kernel_size": 4, "stride": 2},
            {"kernel_size": 5, "stride": 3, "padding": 2, "output_padding": 1},
            {"stride": 4, "groups": 2},
            {"dilation": 2},
        ]
    ],
    ("TorchConv2d", nn.Conv2d, conv(kernel_size=(3, 2)), IMAGE, None),
    ("TorchConv2d", nn.Conv2d, conv(stride=(2, 3), padding=(1, 2), dilation=(2, 1), groups=2), IMAGE, None),
    ("BatchNorm1d", normalization.BatchNorm1d, {"input_size": 4}, SEQUENCE, None),
    ("BatchNorm1d", normalization.BatchNorm1d, {"input_size": 4, "affine": False, "momentum": None}, (5, 4), None),
    ("BatchNorm1d", normalization.BatchNorm1d, {"input_size": 11, "skip_transpose": True}, SEQUENCE, None),
    ("BatchNorm1d", normalization.BatchNorm1d, {"input_size": 8, "combine_batch_time": True}, IMAGE, None),
    ("LayerNorm", normalization.LayerNorm, {"input_size": 4}, SEQUENCE, None),
    ("LayerNorm", normalization.LayerNorm, {"input_shape": IMAGE}, IMAGE, None),
    ("LayerNorm", normalization.LayerNorm, {"input_shape": IMAGE, "elementwise_affine": False}, IMAGE, None),
    ("PReLU", nn.PReLU, {}, SEQUENCE, None),
    ("PReLU", nn.PReLU, {"num_parameters": 4}, SEQUENCE, channels_last),
    ("LeakyReLU", nn.LeakyReLU, {"negative_slope": 0.3}, SEQUENCE, None),
    ("Swish", activations.Swish, {"beta": 1.5}, SEQUENCE, None),
    ("Softmax", activations.Softmax, {"apply_log": True}, SEQUENCE, None),
    ("Softmax", activations.Softmax, {"dim": 0}, SEQUENCE, None),
    ("LogSoftmax", nn.LogSoftmax, {"dim": 1}, SEQUENCE, None),
    *[(name, getattr(nn, name), {}, SEQUENCE, None) for name in ["ReLU", "GELU", "ELU", "Softplus", "Sigmoid", "Tanh"]],
    ("TorchEmbedding", nn.Embedding, {"num_embeddings": 5, "embedding_dim": 3, "padding_idx": 1}, None, None),
    ("Embedding", embedding.Embedding, {"num_embeddings": 5, "embedding_dim": 3}, None, None),
]

with Vectors("layers") as vectors:
    for number, (name, make, options, shape, run) in enumerate(LAYERS):
        x = torch.randn(shape, requires_grad=True) if shape else torch.randint(5, (2, 7))
        vectors.case(f"{name} {number}", scramble(make(**options)), {"x": x}, run, options)
