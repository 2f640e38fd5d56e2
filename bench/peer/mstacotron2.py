"""The default MSTacotron2 on 4 items of 40 tokens and 150 frames, as ../workloads/mstacotron2.ts."""

import speechbrain as sb
import torch
from speechbrain.lobes.models.MSTacotron2 import Loss, Tacotron2

BATCH, TOKENS, FRAMES = 4, 40, 150
TOKEN_COUNTS, FRAME_COUNTS = torch.full((BATCH,), TOKENS), torch.full((BATCH,), FRAMES)


class TacotronBrain(sb.Brain):
    criterion = Loss(guided_attention_sigma=0.2)

    def compute_forward(self, batch, stage):
        return self.modules.model((batch["tokens"], TOKEN_COUNTS, batch["mel"], TOKENS, FRAME_COUNTS), batch["speakers"])

    def compute_objectives(self, output, batch, stage):
        return self.criterion(output, (batch["mel"], batch["gate"]), TOKEN_COUNTS, FRAME_COUNTS, None, 0).loss


WIDTHS = """symbols_embedding_dim encoder_embedding_dim attention_rnn_dim attention_dim attention_location_n_filters
    decoder_rnn_dim prenet_dim postnet_embedding_dim n_mel_channels""".split()


def setup(narrow=False):
    widths = dict.fromkeys(WIDTHS, 2) if narrow else {}
    optimizer = lambda params: torch.optim.Adam(params, lr=1e-3, weight_decay=6e-6)
    brain = TacotronBrain({"model": Tacotron2(spk_emb_size=192, **widths)}, optimizer, run_opts={"device": "cpu"})
    brain.on_fit_start()
    batch = {
        "tokens": torch.randint(1, 148, (BATCH, TOKENS)),
        "speakers": torch.randn(BATCH, 192),
        "mel": torch.randn(BATCH, FRAMES, widths.get("n_mel_channels", 80)).transpose(1, 2),
        "gate": (torch.arange(FRAMES) == FRAMES - 1).float().repeat(BATCH, 1),
    }

    def infer():
        brain.modules.eval()
        return brain.compute_forward(batch, sb.Stage.TEST)

    return {"step": lambda: brain.fit_batch(batch), "infer": infer}
