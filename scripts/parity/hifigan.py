"""Vectors for HiFi-GAN's generator, discriminators and losses, and a small vocoder in SpeechBrain's hub layout."""

import json
import math
from unittest.mock import patch

from common import FOLDER, Vectors, scramble

import torch
from speechbrain import Stage
from speechbrain.lobes.models import HifiGAN

GENERATOR = dict(
    in_channels=6, out_channels=1, resblock_type="1", resblock_dilation_sizes=[[1, 3, 5], [1, 2, 3]],
    resblock_kernel_sizes=[3, 5], upsample_kernel_sizes=[8, 4], upsample_initial_channel=12, upsample_factors=[4, 2],
)
DIVISOR = 128
MEL = dict(sample_rate=8000, hop_length=32, win_length=128, n_fft=128, n_mel_channels=10, mel_fmax=None)
RESOLUTIONS = dict(n_ffts=[64, 128], hop_lengths=[10, 24], win_lengths=[40, 100])


def narrow_discriminator():
    """SpeechBrain's has fixed widths and 70 million weights. This is its code, on layers with fewer channels."""
    fewer = lambda channels: math.ceil(channels / DIVISOR)
    conv1d, conv2d = torch.nn.Conv1d, HifiGAN.Conv2d

    def scale_layer(inputs, outputs, *rest, groups=1, **options):
        return conv1d(fewer(inputs), fewer(outputs), *rest, groups=fewer(groups), **options)

    def period_layer(in_channels, out_channels, **options):
        return conv2d(in_channels=fewer(in_channels), out_channels=fewer(out_channels), **options)

    with patch.object(torch.nn, "Conv1d", scale_layer), patch.object(HifiGAN, "Conv2d", period_layer):
        return HifiGAN.HifiganDiscriminator()


def real_pairs(*arguments, stft=torch.stft):
    """SpeechBrain's STFT loss calls torch.stft as PyTorch 1 allowed."""
    return torch.view_as_real(stft(*arguments, return_complex=True))


def save_hub_folder():
    """As the published folders are: no mel settings, and weight norm under its older names."""
    folder = FOLDER.parent / "fixtures" / "speechbrain-hifigan"
    folder.mkdir(exist_ok=True)
    options = dict(
        GENERATOR, resblock_dilation_sizes=[[1, 3, 5]], resblock_kernel_sizes=[3], upsample_kernel_sizes=[32, 32],
        upsample_initial_channel=8, upsample_factors=[16, 16], inference_padding=5, cond_channels=0, conv_post_bias=True,
    )
    generator = scramble(HifiGAN.HifiganGenerator(**options)).eval()
    older = lambda name: name.replace("parametrizations.weight.original0", "weight_g").replace("parametrizations.weight.original1", "weight_v")
    torch.save({older(name): value for name, value in generator.state_dict().items()}, folder / "generator.ckpt")
    (folder / "hyperparams.yaml").write_text(
        "".join(f"{key}: {json.dumps(value)}\n" for key, value in options.items())
        + "generator: !new:speechbrain.lobes.models.HifiGAN.HifiganGenerator\n"
        + "".join(f"  {key}: !ref <{key}>\n" for key in options)
        + "modules:\n  generator: !ref <generator>\n"
        + "pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer\n  loadables:\n    generator: !ref <generator>\n"
    )
    mel = torch.arange(12.0).cos().reshape(1, 2, 6)
    spoken = generator.inference(mel.mT)[0, 0, 5 * 256 : -5 * 256]
    (folder / "expected.json").write_text(json.dumps([round(x, 6) for x in spoken.tolist()]) + "\n")


with Vectors("hifigan") as vectors:
    generate = lambda model, mel: model(mel.mT)[:, 0]
    mel = lambda: {"mel": torch.randn(2, 7, 6).requires_grad_()}
    vectors.case("generator", scramble(HifiGAN.HifiganGenerator(**GENERATOR)), mel(), generate, GENERATOR)

    light = dict(GENERATOR, resblock_type="2", cond_channels=3, conv_post_bias=False, inference_padding=2, upsample_kernel_sizes=[7, 4])
    # SpeechBrain's conditioning layer works channels last, so it fits only where there are as many frames as channels.
    conditioned = lambda model, mel, g: model(mel.mT, g[:, None].expand(-1, 12, -1))[:, 0]
    model = scramble(HifiGAN.HifiganGenerator(**light))
    model.cond_layer.register_forward_hook(lambda _, __, output: output.mT[:, :, :1])
    vectors.case("light", model, {**mel(), "g": torch.randn(2, 3)}, conditioned, light)

    weights = dict(stft_loss_weight=0.5, mseg_loss_weight=1, feat_match_loss_weight=10, l1_spec_loss_weight=45)

    def losses(discriminator, fake, real):
        criterion = HifiGAN.GeneratorLoss(
            stft_loss=HifiGAN.MultiScaleSTFTLoss(**RESOLUTIONS), mseg_loss=HifiGAN.MSEGLoss(),
            feat_match_loss=HifiGAN.MelganFeatureLoss(), l1_spec_loss=HifiGAN.L1SpecLoss(**MEL), **weights,
        )
        (scores_fake, feats_fake), (scores_real, feats_real) = discriminator(fake[:, None]), discriminator(real[:, None])
        stft = HifiGAN.stft

        def patched(*arguments):
            with patch.object(torch, "stft", real_pairs):
                return stft(*arguments)

        with patch.object(HifiGAN, "stft", patched):
            terms = criterion(Stage.TRAIN, fake[:, None], real[:, None], scores_fake, feats_fake, feats_real)
        terms["D_loss"] = HifiGAN.DiscriminatorLoss(HifiGAN.MSEDLoss())(scores_fake, scores_real)["D_loss"]
        terms["hinge_D"] = HifiGAN.DiscriminatorLoss(HifiGAN.HingeDLoss())(scores_fake, scores_real)["D_loss"]
        terms["hinge_G"] = HifiGAN.HingeGLoss()(scores_fake[0])
        return {**terms, **{f"score{at}": score for at, score in enumerate(scores_fake)}, "loss": terms["G_loss"] + terms["D_loss"]}

    audio = dict(fake=(0.3 * torch.randn(2, 1800)).requires_grad_(), real=0.3 * torch.randn(2, 1800))
    options = dict(channel_divisor=DIVISOR, weights=weights, mel=MEL, resolutions=RESOLUTIONS)
    options["published"] = {name: list(value.shape) for name, value in HifiGAN.HifiganDiscriminator().state_dict().items()}
    vectors.case("losses", scramble(narrow_discriminator()), audio, losses, options)
    save_hub_folder()
