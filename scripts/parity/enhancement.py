"""Vectors for the recurrent layers, Conv2d, signal processing and MetricGAN+."""

import torch
from common import Vectors, scramble
from speechbrain.lobes.models import MetricGAN
from speechbrain.nnet import CNN, RNN
from speechbrain.nnet.loss.si_snr_loss import si_snr_loss
from speechbrain.nnet.losses import mse_loss
from speechbrain.processing import signal_processing as dsp
from speechbrain.processing.features import ISTFT, STFT, spectral_magnitude


def noise(*shape):
    return torch.randn(*shape, requires_grad=True)


def run_recurrent(module, x, h=None, c=None, **lengths):
    output, state = module(x, hx=h if c is None else (h, c), **lengths)
    return {"output": output, **dict(zip("hc", state if isinstance(state, tuple) else [state]))}


with Vectors("recurrent") as vectors:
    lengths = torch.tensor([0.55, 1.0, 0.15])
    for name, states in (("LSTM", "hc"), ("GRU", "h")):
        deep = dict(input_size=4, hidden_size=5, num_layers=2, bidirectional=True)
        start = {state: noise(4, 3, 5) for state in states}
        for case, layer, options, inputs in (
            ("plain", getattr(RNN, name), dict(input_size=4, hidden_size=5), dict(x=noise(2, 6, 4))),
            ("one step", getattr(RNN, name), deep, dict(x=noise(1, 1, 4))),
            ("lengths", getattr(RNN, name), deep, dict(x=noise(3, 8, 4), lengths=lengths, **start)),
            ("four axes", getattr(RNN, name), dict(input_shape=[2, 5, 3, 2], hidden_size=3, bias=False), dict(x=noise(2, 5, 3, 2))),
            ("torch", getattr(torch.nn, name), dict(deep, batch_first=True), dict(x=noise(3, 7, 4), **start)),
        ):
            vectors.case(f"{name} {case}", layer(**options), inputs, run_recurrent, options)

with Vectors("conv2d-layer") as vectors:
    image = (2, 7, 6, 2)
    for case, shape, options in (
        ("same", image, dict(kernel_size=(3, 5))),
        ("strided", image, dict(kernel_size=3, stride=(2, 1), dilation=(1, 2), padding_mode="replicate", bias=False)),
        ("causal", image, dict(kernel_size=(3, 1), padding="causal", swap=True, groups=2)),
        ("valid", (2, 2, 7, 6), dict(kernel_size=(2, 3), padding="valid", skip_transpose=True, in_channels=2)),
        ("weight norm", image, dict(kernel_size=3, weight_norm=True, padding_mode="circular")),
        ("max norm", image, dict(kernel_size=3, max_norm=0.7, padding_mode="constant")),
        ("three axes", (2, 7, 6), dict(kernel_size=(3, 1))),
        ("one channel", (2, 7, 6), dict(kernel_size=(3, 1), out_channels=1, swap=True)),
    ):
        options = {"out_channels": 4, "input_shape": shape, **options}
        vectors.case(case, scramble(CNN.Conv2d(**options)), dict(x=noise(*shape)), options=options)

with Vectors("signal-processing") as vectors:

    def case(name, function, options=None, **inputs):
        vectors.case(name, None, inputs, lambda _, **x: function(*x.values(), **(options or {})), options)

    counts = torch.tensor([[20.0], [13.0]])
    for kind in ("avg", "rms", "peak"):
        case(f"amplitude {kind}", dsp.compute_amplitude, dict(amp_type=kind, scale="dB"), x=noise(2, 20, 2))
        case(f"amplitude {kind} lengths", dsp.compute_amplitude, dict(amp_type=kind), x=noise(2, 20), lengths=counts)
    case("normalize", dsp.normalize, dict(amp_type="peak"), x=noise(2, 20))
    case("rescale", dsp.rescale, dict(target_lvl=-6, scale="dB"), x=noise(2, 20), lengths=counts)
    case("mean_std_norm", dsp.mean_std_norm, x=noise(2, 20))
    case("convolve groups", dsp.convolve1d, dict(padding=2, stride=2, groups=2), x=noise(2, 20, 4), kernel=noise(6, 3, 2))
    case("convolve reflect", dsp.convolve1d, dict(padding=(4, 0), pad_type="reflect"), x=noise(2, 20, 1), kernel=noise(1, 5, 1))
    case("convolve fft", dsp.convolve1d, dict(use_fft=True, rotation_index=3), x=noise(2, 37, 2), kernel=noise(1, 9, 1))
    case("convolve fft long", dsp.convolve1d, dict(use_fft=True), x=noise(2, 12, 1), kernel=noise(2, 30, 1))
    case("reverberate", dsp.reverberate, x=noise(2, 300), response=torch.randn(50))
    case("reverberate peak", dsp.reverberate, dict(rescale_amp="peak"), x=noise(1, 60, 1), response=torch.randn(1, 20))
    case("notch", lambda **options: dsp.notch_filter(0.25, **options), dict(filter_width=51, notch_width=0.08))
    case("overlap_and_add", lambda x: dsp.overlap_and_add(x, 4), x=noise(2, 3, 5, 6))
    gabor = dict(t=torch.arange(-10.0, 11), center=torch.tensor([0.3, 2.0], requires_grad=True), fwhm=torch.tensor([3.0, 7.0], requires_grad=True))
    case("gabor", lambda *x: torch.view_as_real(dsp.gabor_impulse_response(*x)), **gabor)

    timing = dict(sample_rate=1000, win_length=12, hop_length=5)
    for name, shape, length, options in (
        ("inferred size", (2, 6, 9, 2), None, {}),
        ("padded", (2, 6, 8, 2), 29, dict(n_fft=15)),
        ("uncentred", (1, 6, 7, 2), None, dict(center=False)),
        ("channels", (2, 6, 9, 2, 3), 22, dict(n_fft=16)),
        ("two-sided", (1, 6, 16, 2), None, dict(onesided=False)),
    ):
        options = {**timing, **options}
        vectors.case(f"istft {name}", ISTFT(**options), dict(x=noise(*shape)), lambda istft, x: istft(x, length), {**options, "length": length})

    stft, istft = STFT(n_fft=16, **timing), ISTFT(**timing)
    noisy = torch.cat([torch.randn(2, 30), torch.zeros(2, 22)], 1)
    vectors.case("resynthesize", None, dict(magnitudes=torch.rand(2, 11, 9, requires_grad=True), noisy=noisy), lambda _, **x: dsp.resynthesize(*x.values(), stft, istft), timing)
    case("si_snr_loss", si_snr_loss, dict(reduction="batch"), x=noise(2, 40), y=torch.randn(2, 40) + 1, lengths=torch.tensor([1.0, 0.75]))


def small_generator():
    """SpeechBrain fixes the widths after the LSTM at the published ones, so they are replaced to keep the file small."""
    generator = MetricGAN.EnhancementGenerator(input_size=9, hidden_size=3)
    generator.linear1, generator.linear2 = torch.nn.Linear(6, 300), torch.nn.Linear(300, 9)
    generator.Learnable_sigmoid = MetricGAN.Learnable_sigmoid(9)
    return scramble(generator)


def generator_step(modules, noisy, clean, lengths):
    """The generator's loss in SpeechBrain's recipe, with `min_mask` 0.5 and `mse_weight` 0.1."""

    def features(waveforms):
        return torch.log1p(spectral_magnitude(stft(waveforms), power=0.5))

    mask = modules.generator(features(noisy), lengths).clamp(min=0.5)
    enhanced = dsp.resynthesize(torch.expm1(mask * features(noisy)), noisy, stft, istft, normalize_wavs=False)
    score = modules.discriminator(torch.stack([features(enhanced), features(clean)], 1))
    loss = mse_loss(score, torch.ones_like(score)) + 0.1 * mse_loss(features(enhanced), features(clean), lengths)
    return dict(enhanced=enhanced, loss=loss)


with Vectors("metricgan") as vectors:
    lengths = torch.tensor([1.0, 0.7])
    vectors.case("generator", small_generator(), dict(x=noise(2, 6, 9), lengths=lengths))
    sizes = dict(kernel_size=(3, 2), base_channels=3)
    for mode in ("train", "eval"):
        discriminator = scramble(MetricGAN.MetricDiscriminator(**sizes))
        discriminator(torch.randn(2, 2, 12, 9))
        vectors.case(f"discriminator {mode}", discriminator.train(mode == "train"), dict(x=noise(2, 2, 12, 9)), options=sizes)
    modules = torch.nn.ModuleDict(dict(generator=small_generator(), discriminator=discriminator.train()))
    inputs = dict(noisy=torch.randn(2, 62), clean=torch.randn(2, 62), lengths=lengths)
    vectors.case("generator step", modules, inputs, generator_step, dict(sizes, timing=timing))
