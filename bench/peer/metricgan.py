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


def setup(narrow=False):
    generator, discriminator = EnhancementGenerator(), MetricDiscriminator()
    shape = (1, 188, 257)
    if narrow:
        # 17 is the least that the discriminator takes. The generator's last widths are fixed in its constructor.
        shape = (1, 17, 17)
        generator = EnhancementGenerator(input_size=17, hidden_size=2)
        generator.linear1, generator.linear2 = torch.nn.Linear(4, 2), torch.nn.Linear(2, 17)
        generator.Learnable_sigmoid = type(generator.Learnable_sigmoid)(17)
        discriminator = MetricDiscriminator(base_channels=1)
    # SpeechBrain's recipe computes these gradients and discards them. sbts does not, so neither side is timed on them.
    discriminator.requires_grad_(False)
    modules = dict(generator=generator, discriminator=discriminator)
    brain = GeneratorStep(modules, lambda _: torch.optim.Adam(generator.parameters(), lr=5e-4), run_opts={"device": "cpu"})
    brain.on_fit_start()
    batch = (torch.rand(shape), torch.rand(shape), torch.ones(1))

    @torch.no_grad()
    def infer():
        generator.eval()
        return brain.compute_forward(batch, sb.Stage.TEST)

    return {"step": lambda: brain.fit_batch(batch), "infer": infer}
