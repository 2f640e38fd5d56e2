"""A generator step of MetricGAN+ through resynthesis and the discriminator, on one clip of 188 frames."""

import speechbrain as sb
import torch
from speechbrain.lobes.models.MetricGAN import EnhancementGenerator, MetricDiscriminator
from speechbrain.nnet.losses import mse_loss
from speechbrain.processing.features import ISTFT, STFT, spectral_magnitude
from speechbrain.processing.signal_processing import resynthesize

framing = dict(sample_rate=16000, n_fft=512, win_length=32, hop_length=16)
stft, istft = STFT(**framing), ISTFT(**framing)


def features(waveforms):
    return torch.log1p(spectral_magnitude(stft(waveforms), power=0.5))


class GeneratorStep(sb.Brain):
    def compute_forward(self, batch, stage):
        noisy, _, lengths = batch
        spectra = features(noisy)
        mask = self.modules.generator(spectra, lengths).clamp(min=0.05)
        return resynthesize(torch.expm1(mask * spectra), noisy, stft, istft, normalize_wavs=False)

    def compute_objectives(self, enhanced, batch, stage):
        score = self.modules.discriminator(torch.stack([features(enhanced), features(batch[1])], 1))
        return mse_loss(score, torch.ones_like(score))


def setup():
    generator, discriminator = EnhancementGenerator(), MetricDiscriminator()
    # SpeechBrain's recipe computes these gradients and discards them. sbts does not, so neither side is timed on them.
    discriminator.requires_grad_(False)
    modules = dict(generator=generator, discriminator=discriminator)
    brain = GeneratorStep(modules, lambda _: torch.optim.Adam(generator.parameters(), lr=5e-4), run_opts={"device": "cpu"})
    brain.on_fit_start()
    batch = (0.05 * torch.randn(1, 48000), 0.05 * torch.randn(1, 48000), torch.ones(1))

    @torch.no_grad()
    def infer():
        generator.eval()
        return brain.compute_forward(batch, sb.Stage.TEST)

    return {"step": lambda: brain.fit_batch(batch), "infer": infer}
