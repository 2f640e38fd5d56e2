"""A step of MetricGAN+'s discriminator on one pair of spectrograms of 188 frames."""

import speechbrain as sb
import torch
from speechbrain.lobes.models.MetricGAN import MetricDiscriminator
from speechbrain.nnet.losses import mse_loss


class DiscriminatorStep(sb.Brain):
    def compute_forward(self, batch, stage):
        return self.modules.discriminator(batch[0])

    def compute_objectives(self, predicted, batch, stage):
        return mse_loss(predicted, batch[1])


def setup():
    modules = dict(discriminator=MetricDiscriminator())
    brain = DiscriminatorStep(modules, lambda params: torch.optim.Adam(params, lr=5e-4), run_opts={"device": "cpu"})
    brain.on_fit_start()
    batch = (torch.rand(1, 2, 188, 257), torch.rand(1, 1))
    return {"step": lambda: brain.fit_batch(batch)}
