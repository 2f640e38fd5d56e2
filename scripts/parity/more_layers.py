"""Pooling, the normalisations beyond batch and layer norm, LEAF, quaternion convolutions, and augmentation."""

import tempfile
from unittest.mock import patch

import soundfile
import torch
from common import Vectors, scramble
from speechbrain.augment import freq_domain, time_domain
from speechbrain.lobes.features import Leaf
from speechbrain.nnet import normalization, pooling
from speechbrain.nnet.CNN import GaborConv1d
from speechbrain.nnet.quaternion_networks import q_CNN

CLASSES = {**vars(normalization), **vars(pooling), **vars(q_CNN), "Leaf": Leaf, "GaborConv1d": GaborConv1d}
TUPLES = ("kernel_size", "stride", "dilation", "pool_axis", "padding")
Q1 = {"input_shape": [2, 7, 8], "out_channels": 2, "kernel_size": 3}
Q2 = {"input_shape": [2, 6, 5, 8], "out_channels": 2, "kernel_size": 3}
SMALL_LEAF = {"out_channels": 5, "in_channels": 1, "sample_rate": 8000, "window_len": 5.0, "window_stride": 2.0}

LAYERS = [
    ("BatchNorm2d", [2, 4, 3, 5], {"input_size": 5}),
    ("BatchNorm2d eval", [2, 4, 3, 5], {"input_shape": [2, 4, 3, 5], "affine": False}),
    ("InstanceNorm1d", [3, 6, 4], {"input_size": 4, "affine": True, "momentum": 0.3}),
    ("InstanceNorm1d eval", [3, 6, 4], {"input_size": 4, "affine": True}),
    ("InstanceNorm1d untracked eval", [3, 6, 4], {"input_size": 4, "track_running_stats": False}),
    ("InstanceNorm2d", [2, 4, 3, 5], {"input_shape": [2, 4, 3, 5]}),
    ("GroupNorm", [2, 5, 6], {"input_size": 6, "num_groups": 2}),
    ("GroupNorm 4d", [2, 3, 2, 6], {"input_size": 6, "num_groups": 3, "affine": False, "eps": 0.1}),
    ("ExponentialMovingAverage", [2, 11, 3], {"input_size": 3, "coeff_init": 0.3}),
    ("ExponentialMovingAverage transposed", [2, 3, 8], {"input_size": 3, "per_channel": True, "skip_transpose": True}),
    ("PCEN", [2, 13, 4], {"input_size": 4, "smooth_coef": 0.3}),
    ("PCEN fixed", [2, 4, 9], {"input_size": 4, "trainable": False, "skip_transpose": True, "root": 0.5}),
    ("PCEN shared", [2, 9, 4], {"input_size": 4, "per_channel_smooth_coef": False, "alpha": 1.5, "smooth_coef": 0.4}),
    ("Pooling1d max", [2, 11, 3], {"pool_type": "max", "kernel_size": 3}),
    ("Pooling1d ties", [2, 12, 3], {"pool_type": "max", "kernel_size": 3, "stride": 2}),
    ("Pooling1d dilated", [2, 12, 3], {"pool_type": "max", "kernel_size": 3, "stride": 2, "dilation": 2, "padding": 1, "ceil_mode": True}),
    ("Pooling1d avg", [2, 9, 3], {"pool_type": "avg", "kernel_size": 4, "stride": 3, "padding": 1, "ceil_mode": True}),
    ("Pooling1d last window", [2, 5, 3], {"pool_type": "avg", "kernel_size": 2, "padding": 1, "ceil_mode": True}),
    ("Pooling1d 4d", [2, 3, 7, 2], {"pool_type": "max", "kernel_size": 2, "input_dims": 4, "pool_axis": 2}),
    ("Pooling2d max", [2, 10, 7], {"pool_type": "max", "kernel_size": [5, 3]}),
    ("Pooling2d ties", [2, 6, 6], {"pool_type": "max", "kernel_size": 2}),
    ("Pooling2d avg", [2, 6, 7, 2], {"pool_type": "avg", "kernel_size": 3, "stride": [2, 3], "padding": [1, 0], "ceil_mode": True}),
    ("Pooling2d axes", [2, 5, 2, 6], {"pool_type": "max", "kernel_size": [2, 3], "pool_axis": [1, 3]}),
    ("AdaptivePool", [2, 11, 3], {"output_size": 4}),
    ("AdaptivePool 2d", [2, 7, 3, 2], {"output_size": [3, 4]}),
    ("GaussianLowpassPooling", [2, 20, 3], {"in_channels": 3, "kernel_size": 11, "stride": 4, "initialization_constant": 0.3}),
    ("GaussianLowpassPooling even", [2, 3, 16], {"in_channels": 3, "kernel_size": 8, "padding_mode": "reflect", "bias": False, "skip_transpose": True}),
    ("GaussianLowpassPooling valid", [2, 20, 3], {"in_channels": 3, "kernel_size": 9, "stride": 2, "padding": "valid"}),
    ("AttentionPooling", [2, 6, 4], {"input_dim": 4}),
    ("AttentionPooling 2d", [3, 4], {"input_dim": 4}),
    ("GaborConv1d", [2, 50, 1], {"out_channels": 8, "in_channels": 1, "kernel_size": 21, "stride": 3, "bias": True, "sort_filters": True, "normalize_energy": True}),
    ("Leaf", [2, 200], SMALL_LEAF),
    ("Leaf legacy", [2, 1, 150], {**SMALL_LEAF, "use_legacy_complex": True, "skip_transpose": True, "learnable_pcen": False, "max_freq": 3000, "n_fft": 256}),
    ("Leaf plain", [1, 400, 1], {"out_channels": 40, "input_shape": [1, 400, 1], "use_pcen": False}),
    ("QConv1d", [2, 7, 8], Q1),
    ("QConv1d strided", [2, 7, 8], {**Q1, "stride": 2, "groups": 2, "bias": False, "padding_mode": "replicate"}),
    ("QConv1d causal", [2, 7, 8], {**Q1, "padding": "causal", "dilation": 2, "weight_init": "unitary", "max_norm": 2.0}),
    ("QConv1d spinor", [2, 7, 8], {**Q1, "spinor": True, "padding": "valid"}),
    ("QConv1d scaled spinor", [2, 7, 8], {**Q1, "spinor": True, "vector_scale": True}),
    ("QConv2d", [2, 6, 5, 8], {**Q2, "kernel_size": [3, 5]}),
    ("QConv2d swapped", [2, 6, 5, 8], {**Q2, "kernel_size": [3, 1], "stride": 2, "swap": True, "bias": False}),
    ("QConv2d dilated", [2, 6, 5, 8], {**Q2, "dilation": 2, "padding": "valid", "groups": 2}),
    ("QConv2d spinor", [2, 6, 5, 8], {**Q2, "spinor": True, "vector_scale": True}),
]

rotate = q_CNN.quaternion_conv_rotation_op


def rotate_any_rank(x, *args, **options):
    """QConv2d asks for a 1-D convolution in its spinor form, and so fails as it is."""
    return rotate(x, *args, **{**options, "conv1d": x.dim() == 3})


with Vectors("more-layers") as vectors, patch.object(q_CNN, "quaternion_conv_rotation_op", rotate_any_rank):
    for name, shape, options in LAYERS:
        kind = name.split()[0]
        layer = CLASSES[kind](**{k: tuple(v) if k in TUPLES and isinstance(v, list) else v for k, v in options.items()})
        if kind == "Leaf":
            vectors.add(f"start {name}", "weight", layer.state_dict())
        scramble(layer, 0.02)
        if options.get("spinor"):
            layer.zero_kernel.zero_()
        x = torch.rand(shape) + 0.1 if kind == "PCEN" else torch.randn(shape)
        if name.endswith("eval"):
            layer(2 * torch.randn(shape) + 1)
            layer.eval()
        vectors.case(name, layer, {"x": (x.round() if name.endswith("ties") else x).requires_grad_()}, options=options)


def manifest_of(folder, samples):
    soundfile.write(f"{folder}/a.wav", samples.numpy(), 16000, subtype="FLOAT")
    with open(f"{folder}/a.csv", "w") as file:
        file.write(f"ID,duration,wav,wav_format,wav_opts\na,{len(samples) / 16000},{folder}/a.wav,wav,\n")
    return f"{folder}/a.csv"


# Each augmentation is given ranges of one value, which leaves nothing to chance.
with Vectors("augment") as vectors, tempfile.TemporaryDirectory() as folder:
    for name, shape, options in [
        ("Resample down", [2, 301], {"orig_freq": 16000, "new_freq": 8000}),
        ("Resample up", [1, 100, 2], {"orig_freq": 16000, "new_freq": 22050, "resampling_method": "sinc_interp_kaiser"}),
        ("SpeedPerturb", [2, 300], {"orig_freq": 8000, "speeds": [95]}),
        ("DropFreq", [2, 300], {"drop_freq_low": 0.3, "drop_freq_high": 0.3, "drop_freq_count_low": 2, "drop_freq_count_high": 2}),
        ("DropChunk", [2, 100], {"drop_length_low": 20, "drop_length_high": 20, "drop_start": 30, "drop_end": 50}),
    ]:
        inputs = {"x": torch.randn(shape), **({"lengths": torch.ones(2)} if name == "DropChunk" else {})}
        augment = getattr(time_domain, name.split()[0])(**options)
        vectors.case(name, None, inputs, lambda _, **given: augment(*given.values()), options)

    noise, options = torch.randn(400), {"snr_low": 6, "snr_high": 6, "start_index": 50, "normalize": True}
    add_noise = time_domain.AddNoise(manifest_of(folder, noise), **options)
    inputs = {"x": torch.randn(2, 200) * torch.tensor([[1.0], [0.1]]), "lengths": torch.ones(2), "sound": noise}
    vectors.case("AddNoise", None, inputs, lambda _, x, lengths, sound: add_noise(x, lengths), options)

    # SpeechBrain's reverberation wraps around, so the signal has silence at both ends.
    response = torch.randn(60) * torch.exp(-torch.arange(60) / 20) * 0.2
    response[7] = 1
    x = torch.nn.functional.pad(torch.randn(3, 200), (20, 100))
    for name, options in [("AddReverb", {}), ("AddReverb scaled", {"rir_scale_factor": 1.4})]:
        add_reverb = time_domain.AddReverb(manifest_of(folder, response), **options)
        vectors.case(name, None, {"x": x, "sound": response}, lambda _, x, sound: add_reverb(x), options)

    for mode, dim, cut, moved in [("bicubic", 1, 8, 11), ("bilinear", 2, 6, 3)]:
        with patch("torch.randint", side_effect=[torch.tensor([cut]), torch.tensor([moved - 1])]):
            warping = freq_domain.Warping(warp_window=4, warp_mode=mode, dim=dim)
            options = {"mode": mode, "dim": dim, "cut": cut, "moved": moved}
            vectors.case(f"Warping {mode}", None, {"x": torch.randn(2, 18, 12)}, lambda _, x: warping(x.clone()), options)
