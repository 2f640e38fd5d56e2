"""A generator step of MetricGAN+ through the discriminator, on one spectrogram of 188 frames."""

import speechbrain as sb
import torch
from speechbrain.lobes.models.MetricGAN import EnhancementGenerator, MetricDiscriminator
from speechbrain.nnet.losses import mse_loss


class GeneratorStep(sb.Brain):
    def compute_forward(self, batch, stage):
        noisy, _, lengths = batch
        return self.modules.generator(noisy, lengths).clamp(min=0.05) * noisy

    def compute_objectives(self, enhanced, batch, stage):
        score = self.modules.discriminator(torch.stack([enhanced, batch[1]], 1))
        return mse_loss(score, torch.ones_like(score))


def setup():
    generator, discriminator = EnhancementGenerator(), MetricDiscriminator()
    # SpeechBrain's recipe computes these gradients and discards them. sbts does not, so neither side is timed on them.
    discriminator.requires_grad_(False)
    modules = dict(generator=generator, discriminator=discriminator)
    brain = GeneratorStep(modules, lambda _: torch.optim.Adam(generator.parameters(), lr=5e-4), run_opts={"device": "cpu"})
    brain.on_fit_start()
    batch = (torch.rand(1, 188, 257), torch.rand(1, 188, 257), torch.ones(1))

    @torch.no_grad()
    def infer():
        generator.eval()
        return brain.compute_forward(batch, sb.Stage.TEST)

    return {"step": lambda: brain.fit_batch(batch), "infer": infer}
