"""Vectors for the single-speaker Tacotron 2, a small one in SpeechBrain's hub layout, and pickled speaker embeddings."""

import pickle

from common import FOLDER, Vectors, scramble

import torch
from speechbrain.lobes.models import Tacotron2

# Several of the model's dropouts have fixed rates, and the prenet's is on in every mode.
torch.nn.functional.dropout = lambda x, *args, **kwargs: x

SIZES = dict(
    n_mel_channels=6, symbols_embedding_dim=6, encoder_embedding_dim=6, encoder_n_convolutions=1, encoder_kernel_size=3,
    attention_rnn_dim=5, attention_dim=4, attention_location_n_filters=2, attention_location_kernel_size=3,
    decoder_rnn_dim=5, prenet_dim=4, max_decoder_steps=9, postnet_embedding_dim=4, postnet_n_convolutions=2,
)
TOKEN_COUNTS, FRAME_COUNTS = torch.tensor([5, 3]), torch.tensor([6, 8])
FIXTURES = FOLDER.parent / "fixtures"


def teacher_forced(model, tokens, mel):
    outputs = model((tokens, TOKEN_COUNTS, mel.mT, None, FRAME_COUNTS))
    gates = (torch.arange(8) >= FRAME_COUNTS[:, None] - 1).float()
    criterion = Tacotron2.Loss(guided_attention_sigma=0.2, guided_attention_weight=50.0)
    return {"melPostnet": outputs[1].mT, "loss": criterion(outputs, (mel.mT, gates), TOKEN_COUNTS, FRAME_COUNTS, 0).loss}


with Vectors("tacotron2") as vectors:
    model = scramble(Tacotron2.Tacotron2(**SIZES), 0.3)
    tokens = torch.randint(1, 148, (2, 5)) * (torch.arange(5) < TOKEN_COUNTS[:, None])
    mel = torch.randn(2, 8, 6) * (torch.arange(8) < FRAME_COUNTS[:, None])[..., None]
    options = {"model": SIZES, "tokenCounts": TOKEN_COUNTS.tolist(), "frameCounts": FRAME_COUNTS.tolist()}
    vectors.case("train", model, dict(tokens=tokens, mel=mel), teacher_forced, options)
    with torch.no_grad():
        model.eval().decoder.gate_layer.linear_layer.bias -= 9
        spoken = lambda _, tokens: model.infer(tokens, TOKEN_COUNTS[:1])[0].mT
        vectors.case("infer", None, dict(tokens=tokens[:1]), spoken)

    folder = FIXTURES / "speechbrain-tacotron2"
    folder.mkdir(exist_ok=True)
    torch.save(model.state_dict(), folder / "model.ckpt")
    (folder / "hyperparams.yaml").write_text(
        "text_to_sequence: !name:speechbrain.utils.text_to_sequence.text_to_sequence\n"
        "model: !new:speechbrain.lobes.models.Tacotron2.Tacotron2\n"
        + "".join(f"  {key}: {value}\n" for key, value in SIZES.items())
        + "modules:\n  model: !ref <model>\n"
        + "pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer\n  loadables:\n    model: !ref <model>\n"
    )

embeddings = {"1_a": torch.tensor([[[1.0, 2.0, 3.0]]]).squeeze(), "2_a": torch.arange(6.0)[3:] / 4}
(FIXTURES / "torch" / "speaker_embeddings.pickle").write_bytes(pickle.dumps(embeddings, protocol=pickle.HIGHEST_PROTOCOL))
