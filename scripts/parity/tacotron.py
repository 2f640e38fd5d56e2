"""Vectors for MSTacotron2, its loss, the synthesis mel spectrogram, the symbol table and stepwise monotonic attention.

Usage: tacotron.py FOLDER, where FOLDER is a clone of github.com/keonlee9420/Stepwise_Monotonic_Multihead_Attention.
It also saves a small model in SpeechBrain's hub layout, as test/fixtures/mstacotron2.
"""

import sys

from common import FOLDER, Vectors, scramble

import torch
from speechbrain.lobes.models import MSTacotron2, Tacotron2
from speechbrain.lobes.models.Xvector import Xvector
from speechbrain.nnet.schedulers import StepScheduler
from speechbrain.utils.text_to_sequence import symbols, text_to_sequence

sys.path.insert(0, sys.argv[1])
from sma import StepwiseMonotonicMultiheadAttention

# Several of the model's dropouts have fixed rates, and the prenet's is on in every mode.
torch.nn.functional.dropout = lambda x, *args, **kwargs: x

SIZES = dict(
    spk_emb_size=5, n_mel_channels=6, symbols_embedding_dim=8, encoder_embedding_dim=8, encoder_n_convolutions=2,
    encoder_kernel_size=3, attention_rnn_dim=7, attention_dim=5, attention_location_n_filters=3,
    attention_location_kernel_size=5, decoder_rnn_dim=9, prenet_dim=4, max_decoder_steps=12, postnet_embedding_dim=7,
    postnet_n_convolutions=3,
)
TOKEN_COUNTS, FRAME_COUNTS = [7, 5, 3], [9, 11, 6]


def padded(values, counts):
    for row, count in zip(values, counts):
        row[count:] = 0
    return values


def tacotron_outputs(mel, postnet, gate, alignments):
    return {"mel": mel.transpose(1, 2), "melPostnet": postnet.transpose(1, 2), "gate": gate, "alignments": alignments}


def gate_targets():
    return (torch.arange(max(FRAME_COUNTS)) >= torch.tensor(FRAME_COUNTS)[:, None] - 1).float()


def loss_parts(criterion, outputs, mel, embeddings, epoch):
    counts = torch.tensor(TOKEN_COUNTS), torch.tensor(FRAME_COUNTS)
    stats = criterion(outputs, (mel.transpose(1, 2), gate_targets()), *counts, embeddings, epoch)
    return {name: value.reshape(()) for name, value in stats._asdict().items()}


def teacher_forced(model, tokens, mel, speakers):
    inputs = (tokens, torch.tensor(TOKEN_COUNTS), mel.transpose(1, 2), None, torch.tensor(FRAME_COUNTS))
    outputs = model(inputs, speakers)
    criterion = MSTacotron2.Loss(guided_attention_sigma=0.2, guided_attention_weight=25.0)
    return {**tacotron_outputs(*outputs[:4]), "loss": loss_parts(criterion, outputs, mel, None, 0)["loss"]}


@torch.no_grad()
def spoken(model, tokens, speakers):
    mel, lengths, alignments = model.infer(tokens, speakers, torch.tensor(TOKEN_COUNTS))
    return {"melPostnet": mel.transpose(1, 2), "alignments": alignments, "frames_before_stop": lengths}


def save_hub_folder(model):
    folder = FOLDER.parent / "fixtures" / "mstacotron2"
    (folder / "speaker").mkdir(parents=True, exist_ok=True)
    block = lambda arguments: "".join(f"  {key}: {value}\n" for key, value in arguments.items())
    pretrainer = "pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer\n  loadables:\n    {0}: !ref <{0}>\n"
    torch.save(model.state_dict(), folder / "model.ckpt")
    (folder / "hyperparams.yaml").write_text(
        "spk_emb_encoder: speaker\nspk_emb_sample_rate: 16000\ncustom_mel_spec_encoder: False\n"
        f"model: !new:speechbrain.lobes.models.MSTacotron2.Tacotron2\n{block(SIZES)}"
        f"modules:\n  model: !ref <model>\n{pretrainer.format('model')}"
    )
    sizes = dict(in_channels=8, tdnn_blocks=1, tdnn_channels=[6], tdnn_kernel_sizes=[3], tdnn_dilations=[1], lin_neurons=5)
    torch.save(Xvector(**sizes).state_dict(), folder / "speaker" / "embedding_model.ckpt")
    (folder / "speaker" / "hyperparams.yaml").write_text(
        "compute_features: !new:speechbrain.lobes.features.Fbank\n  n_mels: 8\n"
        f"embedding_model: !new:speechbrain.lobes.models.Xvector.Xvector\n{block(sizes)}"
        f"{pretrainer.format('embedding_model')}"
    )


with Vectors("mstacotron2") as vectors:
    options = {"model": SIZES, "tokenCounts": TOKEN_COUNTS, "frameCounts": FRAME_COUNTS}
    model = scramble(MSTacotron2.Tacotron2(**SIZES), 0.3)
    tokens = padded(torch.randint(1, 148, (3, 7)), TOKEN_COUNTS)
    mel = padded(torch.randn(3, 11, 6), FRAME_COUNTS)
    speakers = torch.randn(3, 5)
    vectors.case("train", model, dict(tokens=tokens, mel=mel, speakers=speakers.clone().requires_grad_()), teacher_forced, options)

    # A gate that opens for some items and not for others.
    with torch.no_grad():
        model.eval()
        gates = []
        hook = model.decoder.gate_layer.register_forward_hook(lambda _, __, output: gates.append(output))
        model.decoder.early_stopping = False
        spoken(model, tokens, speakers)
        peaks = torch.cat(gates, 1).max(1).values.sort().values
        model.decoder.gate_layer.linear_layer.bias -= peaks[:2].mean()
        model.decoder.early_stopping = True
        hook.remove()
    vectors.case("infer", model, dict(tokens=tokens, speakers=speakers), spoken, options)
    save_hub_folder(model)

    for kind, epoch in [("scl_loss", 0), ("cos_emb_loss", 3), ("triplet_loss", 6)]:
        weights = dict(guided_attention_sigma=0.3, gate_loss_weight=2.0, mel_loss_weight=0.5, spk_emb_loss_weight=3.0)
        weights.update(spk_emb_loss_type=kind, guided_attention_weight=8.0, guided_attention_hard_stop=5)
        criterion = MSTacotron2.Loss(**weights, guided_attention_scheduler=StepScheduler(8.0, half_life=2))
        shapes = dict(mel=(3, 11, 6), melPostnet=(3, 11, 6), gate=(3, 11), alignments=(3, 11, 7), embeddings=(3, 3, 5))
        inputs = {name: torch.randn(shape).requires_grad_() for name, shape in shapes.items()}

        def run(_, mel, melPostnet, gate, alignments, embeddings, target):
            outputs = (mel.transpose(1, 2), melPostnet.transpose(1, 2), gate, alignments, None)
            return loss_parts(criterion, outputs, target, embeddings[: 3 if kind == "triplet_loss" else 2], epoch)

        vectors.case(kind, None, {**inputs, "target": mel}, run, {**options, "loss": weights, "epoch": epoch})

with Vectors("stepwise-attention") as vectors:
    text_mask = (torch.arange(5) >= torch.tensor([5, 3])[:, None])[:, :, None]
    frames = torch.tensor([7, 9])
    mask = (torch.arange(9) >= frames[:, None])[:, None, :] | text_mask
    cases = {
        "ordinary": (False, dict(mask=mask, query_mask=text_mask)),
        "tuned": (True, dict(mask=mask, query_mask=text_mask)),
        "continued": (True, dict(aw_prev=torch.rand(2, 5, 1))),
    }
    for name, (tunable, masks) in cases.items():
        sizes = dict(d_model=8, d_k=3, d_v=4, n_head=3, is_tunable=tunable)
        module = scramble(StepwiseMonotonicMultiheadAttention(**sizes), 0.3).eval()
        inputs = {key: torch.randn(2, length, 8).requires_grad_() for key, length in dict(q=5, k=9, v=9).items()}

        def run(module, **arguments):
            output, alignment, rate = module(**arguments)
            return {"output": output, "alignment": alignment, "focusRate": torch.tensor(rate)}

        vectors.case(name, module, {**inputs, "mel_len": frames, **masks}, run, sizes)

with Vectors("speech-inputs") as vectors:
    frames = dict(sample_rate=16000, hop_length=256, win_length=1024, n_fft=1024, n_mels=80, f_min=0.0, f_max=8000.0)
    odd = dict(sample_rate=22050, hop_length=110, win_length=300, n_fft=400, n_mels=20, f_min=50.0, f_max=None)
    settings = {
        "published": dict(frames, power=1, normalized=False, norm="slaney", mel_scale="slaney", compression=True),
        "htk": dict(odd, power=2, normalized=True, norm=None, mel_scale="htk", compression=False),
    }
    for name, options in settings.items():
        run = lambda _, audio: Tacotron2.mel_spectrogram(**options, audio=audio).transpose(1, 2)
        vectors.case(name, None, {"audio": 0.1 * torch.randn(2, 1500)}, run, options)

    text = "Mr. Smith, (the  well-known) said: {HH AH0 L OW1}; isn't it? Yes!"
    ids = lambda _: torch.tensor(text_to_sequence(text, ["english_cleaners"]))
    vectors.case("symbols", None, {}, ids, {"text": text, "symbols": symbols})
