"""wav2vec 2.0 Base of `transformers` under a CTC head, on one clip of 10 s, as ../workloads/wav2vec2.ts."""

import torch
from transformers import Wav2Vec2Config, Wav2Vec2ForCTC


def setup():
    model = Wav2Vec2ForCTC(Wav2Vec2Config(layerdrop=0.0, ctc_loss_reduction="mean"))
    model.freeze_feature_encoder()
    trained = [parameter for parameter in model.parameters() if parameter.requires_grad]
    optimizer = torch.optim.Adam(trained, lr=3e-5)
    waveforms = 0.1 * torch.randn(1, 160000)
    tokens = 1 + torch.arange(150)[None] % 31
    normalised = lambda: torch.nn.functional.layer_norm(waveforms, waveforms.shape[1:], eps=1e-7)

    def step():
        model.train()(normalised(), labels=tokens).loss.backward()
        torch.nn.utils.clip_grad_norm_(trained, 5.0)
        optimizer.step()
        optimizer.zero_grad()

    return {"step": step, "infer": lambda: model.eval()(normalised()).logits.log_softmax(-1)}
