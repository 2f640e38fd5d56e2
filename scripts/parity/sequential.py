"""Sequential, CRDNN and its parts, compute_masked_loss and DoClip. Each case is built from YAML, on both sides."""

import torch
from common import Vectors, scramble
from hyperpyyaml import load_hyperpyyaml
from speechbrain.augment.time_domain import DoClip
from speechbrain.nnet.losses import compute_masked_loss

CRDNN = """!new:speechbrain.lobes.models.CRDNN.CRDNN
  input_size: 8
  dropout: 0
  cnn_channels: [2, 3]
  rnn_layers: 2
  rnn_neurons: 3
  dnn_neurons: 4
"""
LIGRU = """!new:speechbrain.nnet.RNN.LiGRU
  input_shape: [2, 9, 8]
  hidden_size: 3
  num_layers: 2
"""
MODELS = {
    "named layers eval": """!new:speechbrain.nnet.containers.Sequential
  input_shape: [null, null, 8]
  conv: !name:speechbrain.nnet.CNN.Conv2d {out_channels: 2, kernel_size: 3}
  norm: !name:speechbrain.nnet.normalization.LayerNorm
  act: !new:torch.nn.LeakyReLU
  lstm: !name:speechbrain.nnet.RNN.LSTM {hidden_size: 3, bidirectional: true}
  inner: !name:speechbrain.nnet.containers.Sequential
    linear: !name:speechbrain.nnet.linear.Linear {n_neurons: 5}
  block: !name:speechbrain.lobes.models.CRDNN.DNN_Block {neurons: 4, dropout: 0}
""",
    "listed layers": """!new:speechbrain.nnet.containers.Sequential
  - !new:speechbrain.nnet.RNN.GRU {input_size: 8, hidden_size: 3}
  - !new:speechbrain.nnet.linear.Linear {input_size: 3, n_neurons: 2}
""",
    "CRDNN": CRDNN + "  time_pooling: true\n",
    "CRDNN eval": CRDNN + "  using_2d_pooling: true\n  projection_dim: 5\n  rnn_bidirectional: false\n",
    "CRDNN with LSTMs eval": CRDNN + "  rnn_class: !name:speechbrain.nnet.RNN.LSTM\n  use_rnnp: true\n  cnn_kernelsize: (3, 5)\n",
    "LiGRU tanh": LIGRU + "  nonlinearity: tanh\n  bidirectional: true\n",
    "LiGRU leaky": LIGRU + "  nonlinearity: leaky_relu\n  normalization: layernorm\n",
}

with Vectors("sequential") as vectors:
    for name, text in MODELS.items():
        module = scramble(load_hyperpyyaml(f"model: {text}")["model"]).train(not name.endswith("eval"))
        inputs = {"x": torch.randn(2, 9, 8, requires_grad=True)}
        run = None
        if name.startswith("LiGRU"):
            inputs["hx"] = torch.randn(4 if module.bidirectional else 2, 2, 3, requires_grad=True)
            run = lambda rnn, x, hx: dict(zip(("output", "state"), rnn(x, hx)))
        vectors.case(name, module, inputs, run, {"yaml": text})
    # They are large, and no result depends on them.
    vectors.tensors = {key: x for key, x in vectors.tensors.items() if not key.endswith("drop_masks")}

    squared = lambda predictions, targets: (predictions - targets) ** 2
    nll = lambda predictions, targets: torch.nn.functional.nll_loss(predictions, targets.long(), reduction="none")
    for reduction in ("mean", "batch", "batchmean"):
        for kind, loss_fn, targets, options in (
            ("targets", squared, torch.randn(3, 5, 1), {}),
            ("loss", squared, torch.randn(3, 5, 1), {"mask_shape": "loss"}),
            ("smoothed", nll, torch.randint(5, (3, 4)).float(), {"label_smoothing": 0.1}),
        ):
            options = {**options, "reduction": reduction}
            inputs = {"predictions": torch.randn(3, 5, 4, requires_grad=True), "targets": targets}
            inputs["length"] = torch.tensor([1, 0.6, 0.25])
            run = lambda _, **given: compute_masked_loss(loss_fn, **given, **options)
            vectors.case(f"masked {kind} {reduction}", None, inputs, run, options)

    clip = DoClip(0.3, 0.3)
    vectors.case("DoClip", None, {"x": torch.randn(2, 30, 2, requires_grad=True)}, lambda _, x: clip(x))
