"""ECAPA-1024 with 7,205 classes on 8 clips of 3 s, as ../workloads/ecapa.ts."""

import speechbrain as sb
import torch
from speechbrain.lobes.features import Fbank
from speechbrain.lobes.models.ECAPA_TDNN import ECAPA_TDNN, Classifier
from speechbrain.nnet.losses import AdditiveAngularMargin, LogSoftmaxWrapper
from speechbrain.processing.features import InputNormalization


class SpeakerBrain(sb.Brain):
    cost = LogSoftmaxWrapper(AdditiveAngularMargin(margin=0.2, scale=30))

    def embed(self, batch):
        features = self.modules.features(batch["waveforms"])
        return self.modules.encoder(self.modules.norm(features, batch["lengths"]))

    def compute_forward(self, batch, stage):
        return self.modules.classifier(self.embed(batch))

    def compute_objectives(self, cosines, batch, stage):
        return self.cost(cosines, batch["labels"])


def setup(narrow=False):
    mels, width, classes, items, samples = (8, 8, 8, 2, 1600) if narrow else (80, 1024, 7205, 8, 48000)
    inner = dict(attention_channels=2, se_channels=2) if narrow else {}
    modules = {
        "features": Fbank(n_mels=mels),
        "norm": InputNormalization(norm_type="sentence", std_norm=False),
        "encoder": ECAPA_TDNN(mels, channels=[width] * 4 + [3 * width], **inner),
        "classifier": Classifier(192, out_neurons=classes),
    }
    brain = SpeakerBrain(modules, lambda params: torch.optim.Adam(params, lr=1e-3, weight_decay=2e-6), run_opts={"device": "cpu"})
    brain.on_fit_start()
    batch = {"waveforms": 0.1 * torch.randn(items, samples), "lengths": torch.ones(items), "labels": torch.arange(items)[:, None]}

    def infer():
        brain.modules.eval()
        return brain.embed(batch)

    return {"step": lambda: brain.fit_batch(batch), "infer": infer}
