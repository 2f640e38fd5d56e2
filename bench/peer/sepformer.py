"""SepFormer on one mixture of 2 s at 8 kHz, as ../workloads/sepformer.ts."""

import speechbrain as sb
import torch
from speechbrain.lobes.models.dual_path import Decoder, Dual_Path_Model, Encoder, SBTransformerBlock
from speechbrain.nnet.losses import get_si_snr_with_pitwrapper


class SeparationBrain(sb.Brain):
    def compute_forward(self, batch, stage):
        encoded = self.modules.encoder(batch["mixtures"])
        return torch.stack([self.modules.decoder(encoded * mask) for mask in self.modules.masknet(encoded)], dim=-1)

    def compute_objectives(self, estimates, batch, stage):
        return get_si_snr_with_pitwrapper(batch["targets"], estimates).mean()


def block(width):
    return SBTransformerBlock(8, width, 8, d_ffn=4 * width, dropout=0, use_positional_encoding=True, norm_before=True)


def setup(narrow=False):
    width, chunk, samples = (8, 4, 64) if narrow else (256, 250, 16000)
    modules = {
        "encoder": Encoder(kernel_size=16, out_channels=width),
        "masknet": Dual_Path_Model(width, width, block(width), block(width), num_layers=2, K=chunk, linear_layer_after_inter_intra=False),
        "decoder": Decoder(in_channels=width, out_channels=1, kernel_size=16, stride=8, bias=False),
    }
    brain = SeparationBrain(modules, lambda params: torch.optim.Adam(params, lr=1.5e-4), run_opts={"device": "cpu"})
    brain.on_fit_start()
    targets = 0.1 * torch.randn(1, samples, 2)
    batch = {"mixtures": targets.sum(2), "targets": targets}

    def infer():
        brain.modules.eval()
        return brain.compute_forward(batch, sb.Stage.TEST)

    return {"step": lambda: brain.fit_batch(batch), "infer": infer}
