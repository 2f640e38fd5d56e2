"""Writes the vectors of the features, the losses and the speaker models."""

import torch
from common import Vectors, scramble
from speechbrain.lobes import features as front_ends
from speechbrain.lobes.models import ECAPA_TDNN, Xvector
from speechbrain.nnet import losses, pooling
from speechbrain.processing import features
from speechbrain.utils.metric_stats import EER, minDCF

LENGTHS = torch.tensor([1.0, 0.55, 0.8])


def variable(*shape):
    return torch.randn(*shape).requires_grad_()


def layer(vectors, name, kind, options, inputs, run=None, **python_only):
    vectors.case(name, kind(**options, **python_only), inputs, run, {"kind": kind.__name__, "options": options})


with Vectors("features") as v:
    tiny = {"sample_rate": 1000, "n_fft": 32}
    layer(v, "stft", features.STFT, tiny, {"x": variable(2, 70)})
    layer(v, "stft-channels", features.STFT, {**tiny, "center": False}, {"x": variable(2, 50, 2)})
    odd = {**tiny, "n_fft": 27, "hop_length": 8.5, "normalized_stft": True, "pad_mode": "reflect", "onesided": False}
    layer(v, "stft-reflect", features.STFT, odd, {"x": variable(1, 50)})
    layer(v, "fbank", front_ends.Fbank, {"n_mels": 80}, {"x": variable(2, 800)})
    fading = torch.randn(1, 1600) * torch.logspace(0, -6, 1600)
    layer(v, "fbank-floor", front_ends.Fbank, {"n_mels": 20}, {"x": fading})
    small = {"sample_rate": 2000, "n_fft": 64, "n_mels": 6}
    context = {"deltas": True, "context": True, "left_frames": 1, "right_frames": 2}
    layer(v, "fbank-context", front_ends.Fbank, {**small, **context, "f_min": 50, "f_max": 900}, {"x": variable(2, 120)})
    # Given both at once, SpeechBrain sums over the channels where it means to sum the real and imaginary parts.
    each_channel = lambda fbank, x: torch.stack([fbank(channel) for channel in x.unbind(2)], 3)
    layer(v, "fbank-channels", front_ends.Fbank, small, {"x": variable(2, 100, 2)}, each_channel)
    layer(v, "fbank-rectangular", front_ends.Fbank, {**small, "filter_shape": "rectangular", "f_min": 20}, {"x": variable(1, 100)})
    for shape in ("triangular", "gaussian"):
        # With f_min at 0 a corner of the first triangle lies on a bin, where no gradient is defined.
        learned = {**small, "f_min": 20, "filter_shape": shape, "requires_grad": True, "param_change_factor": 0.9}
        layer(v, f"fbank-learned-{shape}", front_ends.Fbank, learned, {"x": variable(2, 100)})
    layer(v, "mfcc", front_ends.MFCC, {}, {"x": variable(1, 800)})
    amplitudes = {**small, "f_max": 1000, "power_spectrogram": 1, "ref_value": 2, "top_db": 6}
    layer(v, "filterbank-amplitude", features.Filterbank, amplitudes, {"x": torch.rand(2, 4, 33).requires_grad_()})
    layer(v, "dct", features.DCT, {"input_size": 6, "n_out": 4, "ortho_norm": False}, {"x": variable(2, 3, 6)})
    layer(v, "deltas", features.Deltas, {"input_size": 3, "window_length": 7}, {"x": variable(2, 9, 3)})
    layer(v, "context", features.ContextWindow, {"left_frames": 3, "right_frames": 1}, {"x": variable(2, 6, 2)})
    for n, options in enumerate([{}, {"power": 0.5}, {"power": 0.3, "log": True}]):
        run = lambda _, x: features.spectral_magnitude(x, **options)
        v.case(f"magnitude-{n}", None, {"x": variable(2, 3, 4, 2)}, run, options)

    def over_epochs(module, x, lengths):
        """Two batches that update global statistics, and one that comes too late to."""
        return {f"y{n}": module(x * (n + 1) + n, lengths, epoch=epoch) for n, epoch in enumerate([1, 1, 2])}

    for n, options in enumerate(
        [
            {"norm_type": "sentence", "std_norm": False},
            {"norm_type": "sentence", "avoid_padding_norm": True},
            {"norm_type": "batch"},
            {"norm_type": "global"},
        ]
    ):
        x = torch.randn(3, 9, 4).requires_grad_(options["norm_type"] != "global")
        layer(v, f"norm-{n}", features.InputNormalization, options, {"x": x, "lengths": LENGTHS}, over_epochs)


with Vectors("losses") as v:

    def loss(name, function, x, y, length=None, **options):
        tensors = {key: torch.tensor(value) if isinstance(value, list) else value for key, value in options.items()}
        inputs = {"x": x, "y": y} if length is None else {"x": x, "y": y, "length": length}
        run = lambda _, x, y, length=None: function(x, y, length, **tensors)
        v.case(name, None, inputs, run, {"kind": function.__name__, "options": options})

    def log_probabilities(*shape):
        return torch.randn(*shape).log_softmax(-1).requires_grad_()

    for reduction in ("mean", "batchmean", "batch", "none"):
        labels = torch.randint(4, (3, 6))
        masked = {"length": LENGTHS, "reduction": reduction}
        loss(f"l1-{reduction}", losses.l1_loss, variable(3, 7, 2), torch.randn(3, 6, 2), **masked)
        loss(f"mse-{reduction}", losses.mse_loss, variable(3, 6), torch.randn(3, 8), **masked)
        loss(f"nll-{reduction}", losses.nll_loss, log_probabilities(3, 7, 4), labels, **masked, label_smoothing=0.1)
        loss(f"bce-{reduction}", losses.bce_loss, variable(3, 6, 1), labels % 2, **masked)
        loss(f"error-{reduction}", losses.classification_error, torch.randn(3, 6, 4), labels, **masked)
    loss("nll-weighted", losses.nll_loss, log_probabilities(5, 3), torch.randint(3, (5,)), weight=[0.5, 1.0, 3.0])
    extremes = torch.tensor([-90.0, 0.3, 90.0], requires_grad=True)
    loss("bce-weighted", losses.bce_loss, extremes, torch.tensor([1, 1, 0]), weight=[0.5, 1.0, 3.0], pos_weight=[2.0])

    margins = [(losses.AngularMargin, {}), (losses.AdditiveAngularMargin, {}), (losses.AdditiveAngularMargin, {"easy_margin": True})]
    for n, (kind, extra) in enumerate(margins):
        options = {"margin": 0.3, "scale": 10, **extra}
        cosines = torch.rand(4, 1, 5) * 2 - 1
        cosines[:, 0, 0] = torch.tensor([-0.99, -0.4, 0.2, 0.95])  # One for each branch of the margins.
        inputs = {"x": cosines.requires_grad_(), "y": torch.zeros(4, 1, dtype=torch.long)}
        v.case(f"margin-{n}", losses.LogSoftmaxWrapper(kind(**options)), inputs, options={"kind": kind.__name__, "options": options})

    positive, negative = (torch.randn(60) + 1.5).round(decimals=1), torch.randn(400).round(decimals=1)
    (eer, threshold), (cost, _) = EER(positive, negative), minDCF(positive, negative, p_target=0.05)
    v.add("eer", "input", {"positive": positive, "negative": negative})
    v.add("eer", "output", {"eer": eer, "threshold": threshold, "cost": cost})


ECAPA = {"input_size": 6, "channels": [8, 8, 8, 8, 12], "attention_channels": 4, "res2net_scale": 4, "se_channels": 3, "lin_neurons": 5}
XVECTOR = {"in_channels": 6, "tdnn_channels": [6, 6, 6, 6, 10], "lin_neurons": 5}
MARGIN = losses.LogSoftmaxWrapper(losses.AdditiveAngularMargin(0.2, 30))

# SpeechBrain adds noise to the pooled mean. sbts adds its average.
pooling.StatisticsPooling._get_gauss_noise = lambda self, shape, device: torch.full(shape, 5e-5)


def system(encoder, classifier):
    return scramble(torch.nn.ModuleDict({"encoder": encoder, "classifier": classifier}))


def batch():
    """Batch norm over a handful of embeddings magnifies rounding, so there are twelve."""
    return {"x": variable(12, 14, 6), "lengths": LENGTHS.repeat(4), "labels": torch.randint(7, (12, 1))}


def classify(cost):
    def run(model, x, lengths, labels):
        embeddings = model["encoder"](x, lengths)
        scores = model["classifier"](embeddings)
        return {"embeddings": embeddings, "scores": scores, "loss": cost(scores, labels)}

    return run


def ecapa(vectors, name, training, lin_blocks=0, activation=torch.nn.ReLU, **changes):
    encoder, classifier = {**ECAPA, **changes}, {"input_size": 5, "out_neurons": 7, "lin_blocks": lin_blocks, "lin_neurons": 4}
    model = system(ECAPA_TDNN.ECAPA_TDNN(**encoder, activation=activation), ECAPA_TDNN.Classifier(**classifier))
    options = {"encoder": encoder, "classifier": classifier, "training": training, "activation": activation.__name__}
    vectors.case(name, model.train(training), batch(), classify(MARGIN), options)


with Vectors("ecapa") as v:
    ecapa(v, "training", True)
    variant = {"channels": [4, 8, 12], "kernel_sizes": [3, 5, 3], "dilations": [2, 1, 1], "groups": [2, 2, 4], "global_context": False}
    ecapa(v, "variant", False, lin_blocks=1, activation=torch.nn.LeakyReLU, **variant)

with Vectors("ecapa-adam") as v:
    fbank = {"sample_rate": 2000, "n_fft": 64, "n_mels": 6}
    front_end, norm = front_ends.Fbank(**fbank), features.InputNormalization(norm_type="sentence", std_norm=False)
    model = system(ECAPA_TDNN.ECAPA_TDNN(**ECAPA), ECAPA_TDNN.Classifier(5, out_neurons=7))
    waveforms, labels = torch.randn(2, 8, 400), torch.randint(7, (2, 8, 1))
    v.add("curve", "weight", model.state_dict())
    v.add("curve", "input", {"waveforms": waveforms, "labels": labels})
    optimizer = torch.optim.Adam(model.parameters(), lr=1e-3, weight_decay=2e-6)
    curve = []
    for step in range(10):
        optimizer.zero_grad()
        curve.append(MARGIN(model["classifier"](model["encoder"](norm(front_end(waveforms[step % 2])))), labels[step % 2]))
        curve[-1].backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 5.0)
        optimizer.step()
    v.add("curve", "output", {"losses": torch.stack(curve)})
    v.case("options", None, {}, lambda _: {}, {"fbank": fbank, "encoder": ECAPA})

with Vectors("xvector") as v:
    classifier = {"input_shape": [None, None, 5], "lin_blocks": 2, "lin_neurons": 4, "out_neurons": 7}
    model = system(Xvector.Xvector(**XVECTOR), Xvector.Classifier(**classifier))
    v.case("training", model, batch(), classify(losses.nll_loss), {"encoder": XVECTOR, "classifier": classifier})
    layer(v, "pooling", pooling.StatisticsPooling, {}, {"x": variable(2, 7, 3)})
    layer(v, "pooling-std", pooling.StatisticsPooling, {"return_mean": False}, {"x": variable(3, 7, 3), "lengths": LENGTHS})
