"""The published HiFi-GAN generator on 250 frames, as ../workloads/hifigan.ts."""

import torch
from speechbrain.lobes.models.HifiGAN import HifiganGenerator


def setup():
    generator = HifiganGenerator(80, 1, "1", [[1, 3, 5]] * 3, [3, 7, 11], [16, 16, 4, 4], 512, [8, 8, 2, 2]).eval()
    generator.remove_weight_norm()
    mel = torch.randn(1, 80, 250)
    step = lambda: generator.inference(mel)
    return {"step": step, "infer": step}
