"""Writes the vectors of the CTC loss, FastSpeech2 and DiffWave, and a model folder of each as SpeechBrain saves it."""

import json
from unittest.mock import patch

from common import FOLDER, Vectors, scramble

import torch

# SpeechBrain's DiffWave compiles its activation with a decorator that recent PyTorch lacks.
torch.jit.script = lambda function: function

from hyperpyyaml import load_hyperpyyaml
from speechbrain.lobes.models import DiffWave as dw
from speechbrain.lobes.models import FastSpeech2 as fs
from speechbrain.nnet.losses import ctc_loss

FIXTURES = FOLDER.parent / "fixtures"


def stack(side):
    sizes = dict(num_layers=1, num_head=2, d_model=8, ffn_dim=10, k_dim=8, v_dim=8, dropout=0.0)
    return {f"{side}_{name}": value for name, value in sizes.items()}


BLOCKS = dict(normalize_before=True, ffn_type="1dcnn", ffn_cnn_kernel_size_list=[5, 1], n_char=9, padding_idx=0)
MODEL = dict(
    **stack("enc"), **stack("dec"), **BLOCKS, n_mels=12, variance_predictor_dropout=0.0,
    postnet_embedding_dim=6, postnet_kernel_size=3, postnet_n_convolutions=4, postnet_dropout=0.0,
    dur_pred_kernel_size=3, pitch_pred_kernel_size=5, energy_pred_kernel_size=1,
)
WEIGHTS = dict(
    log_scale_durations=True, ssim_loss_weight=0.9, duration_loss_weight=1.1, pitch_loss_weight=1.2,
    energy_loss_weight=1.3, mel_loss_weight=0.8, postnet_mel_loss_weight=0.7,
)
OUTPUTS = "mel_post postnet_output predict_durations predict_pitch avg_pitch predict_energy avg_energy mel_lens".split()
MEL = dict(sample_rate=8000, hop_length=64, win_length=200, n_fft=256, n_mels=12, f_min=0, f_max=4000, power=1, normalized=False, norm="slaney", mel_scale="slaney")


def leave_out(vectors, unwanted):
    vectors.tensors = {key: value for key, value in vectors.tensors.items() if not unwanted(key)}


def ctc():
    with Vectors("ctc-loss") as vectors:
        # A repeated label, a short item, and a target too long for its frames.
        targets = torch.tensor([[1, 1, 4, 0], [3, 0, 0, 0], [4, 4, 4, 4]])
        lengths = dict(input_lens=torch.tensor([1.0, 0.7, 0.5]), target_lens=torch.tensor([1.0, 0.25, 1.0]))
        for reduction in ["mean", "sum", "batchmean", "batch", "none"]:
            inputs = dict(logits=torch.randn(3, 10, 5, requires_grad=True), targets=targets, **lengths)
            run = lambda _, logits, **rest: ctc_loss(logits.log_softmax(2), **rest, blank_index=2, reduction=reduction)
            vectors.case(reduction, None, inputs, run, dict(blank_index=2, reduction=reduction))


def fastspeech2():
    with Vectors("fastspeech2") as vectors:
        tokens = torch.tensor([[3, 1, 4, 8, 5, 2], [2, 7, 1, 8, 0, 0]])
        durations = torch.tensor([[2, 4, 0, 5, 3, 2], [1, 3, 4, 5, 0, 0]])
        frames, counts = durations.sum(1), (tokens > 0).sum(1)
        real = (torch.arange(16) < frames[:, None]).float()
        pitch = torch.randn(2, 16) * (torch.rand(2, 16) > 0.3) * real
        batch = dict(tokens=tokens, mel=(torch.randn(2, 16, 12) - 2) * real[..., None], pitch=pitch, energy=torch.rand(2, 16) * real)

        def plain(model, tokens, mel, pitch, energy, durations, spn_preds, spn_labels):
            outputs = model(tokens, durations, pitch, energy)
            terms = fs.Loss(**loss)((*outputs, spn_preds), (mel, durations, pitch, energy, frames, counts, spn_labels), 1)
            return {**dict(zip(OUTPUTS, outputs)), **terms, "loss": terms["total_loss"]}

        loss = dict(**WEIGHTS, spn_loss_weight=0.6)
        pauses = dict(spn_preds=torch.randn(2, 5, requires_grad=True), spn_labels=torch.rand(2, 5).round())
        model = scramble(fs.FastSpeech2(**MODEL))
        # A target like the output keeps the SSIM loss under 1, where it has a gradient.
        similar = model(tokens, durations, pitch, batch["energy"])[0].detach() + 0.2 * batch["mel"]
        inputs = {**batch, "mel": similar, "durations": durations, **pauses}
        vectors.case("plain", model, inputs, plain, dict(model=MODEL, loss=loss))

        def aligned(model, tokens, mel, pitch, energy):
            outputs = model(tokens, mel, pitch, energy)
            terms = fs.LossWithAlignment(**loss)(outputs, (mel, pitch, energy, frames, counts), 1)
            alignment = dict(alignment_durations=outputs[8], alignment_soft=outputs[9], alignment_mas=outputs[11])
            return {**dict(zip(OUTPUTS, outputs)), **alignment, **terms, "loss": terms["total_loss"]}

        loss = dict(**WEIGHTS, aligner_loss_weight=1.4, binary_alignment_loss_weight=0.5, binary_alignment_loss_warmup_epochs=2, binary_alignment_loss_max_epochs=3)
        aligner = dict(in_query_channels=12, in_key_channels=8, attn_channels=5, temperature=0.5)
        options = {**MODEL, **aligner, "normalize_before": False, "ffn_type": "regularFFN"}
        vectors.case("aligned", scramble(fs.FastSpeech2WithAlignment(**options)), batch, aligned, dict(model=options, loss=loss))

        options = dict(**stack("enc"), **BLOCKS)
        vectors.case("pauses", scramble(fs.SPNPredictor(**options)), dict(tokens=tokens, last=tokens % 2), options=options)

        def with_prior(network, queries, keys, prior):
            return dict(zip(["soft", "logprob"], (x[:, 0] for x in network(queries.mT, keys.mT, None, prior))))

        options = dict(in_query_channels=3, in_key_channels=2, attn_channels=4, temperature=0.5)
        inputs = dict(queries=torch.randn(2, 7, 3), keys=torch.randn(2, 4, 2), prior=torch.rand(2, 7, 4))
        vectors.case("prior", fs.AlignmentNetwork(**options), inputs, with_prior, options)

        mask = (tokens > 0)[..., None] * real[:, None]
        vectors.case("search", None, dict(value=torch.randn(2, 6, 16), mask=mask), lambda _, value, mask: fs.maximum_path_numpy(value, mask))

        def features(_, audio):
            mel, energy = fs.mel_spectrogram(**MEL, min_max_energy_norm=True, compression=True, audio=audio[0])
            return dict(mel=mel.T[None], energy=energy[None], diffwave=dw.diffwave_mel_spectrogram(**MEL, audio=audio).mT)

        vectors.case("features", None, dict(audio=torch.randn(1, 700) * torch.linspace(0.01, 1, 700)), features, MEL)
        leave_out(vectors, lambda key: key.endswith(".pe"))  # the test's model makes its own table of positions


def with_small_storage(model, values):
    """Sets each step-embedding matrix to values[row + 2 * column], so that a small file describes it."""
    for name, parameter in model.named_parameters():
        if "diffusion" in name and name.endswith("weight"):
            parameter.data = values.as_strided(parameter.shape, (1, 2)).clone()
    return model


def recorded_noise(noises):
    """Makes torch draw `noises` in turn."""
    draws = iter(noises)
    return patch.multiple(torch, randn=lambda *_, **__: next(draws).clone(), randn_like=lambda _: next(draws))


def diffwave():
    with Vectors("diffwave") as vectors:
        values = 0.08 * torch.randn(1536)
        schedule = dict(timesteps=8, beta_start=0.001, beta_end=0.3)
        fast = [0.002, 0.1, 0.5]
        for name in ["conditional", "unconditional"]:
            options = dict(input_channels=5, residual_layers=3, residual_channels=4, dilation_cycle_length=2, total_steps=8, unconditional=name != "conditional")
            inputs = dict(audio=0.3 * torch.randn(2, 512), noise=torch.randn(2, 512), steps=torch.tensor([7, 2]), values=values, draws=torch.randn(8, 1, 256))
            if name == "conditional":
                inputs["mel"] = torch.randn(2, 2, 5)

            def run(model, audio, noise, steps, values, draws, mel=None):
                diffusion = dw.DiffWaveDiffusion(model, **schedule)
                condition = None if mel is None else mel.mT
                noisy, _ = diffusion.distort(audio[:, None], noise=noise[:, None], timesteps=steps)
                pred = model(noisy, steps, condition)[:, 0]
                outputs = dict(pred=pred, loss=((pred - noise) ** 2).mean())
                for sampling in ["full", "fast"]:
                    with recorded_noise(draws):
                        first = None if mel is None else condition[:1, :, :1]
                        outputs[sampling] = diffusion.inference(mel is None, 256, first, sampling == "fast", fast, "cpu")
                return outputs

            model = with_small_storage(scramble(dw.DiffWave(**options)), values)
            vectors.case(name, model, inputs, run, dict(model=options, schedule=schedule, fast=fast))
            # Of the large matrices' gradients, every 97th value is kept.
            large = [key for key, _ in model.named_parameters() if "diffusion" in key and key.endswith("weight")]
            vectors.add(f"{name}-large", "output", {key: vectors.tensors[f"{name}/grad/{key}"].flatten()[::97] for key in large})
            leave_out(vectors, lambda key: key.startswith(f"{name}/") and key.split("/")[2] in large)

        embedding = dw.DiffusionEmbedding(200)
        vectors.add("table", "output", dict(rows=embedding.embedding[[1, 49, 199]]))


def block(key, name, options):
    return f"{key}: !new:speechbrain.lobes.models.{name}\n" + "".join(f"  {k}: {json.dumps(v)}\n" for k, v in options.items())


def save_folder(name, yaml, keys, adjust, expect):
    folder = FIXTURES / name
    folder.mkdir(parents=True, exist_ok=True)
    listing = lambda indent: "".join(f"{indent}{key}: !ref <{key}>\n" for key in keys)
    yaml += f"modules:\n{listing('  ')}pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer\n  loadables:\n{listing('    ')}"
    (folder / "hyperparams.yaml").write_text(yaml)
    hparams = load_hyperpyyaml(yaml)
    for key in keys:
        module = scramble(hparams[key]).eval()
        state = adjust(module.state_dict())
        module.load_state_dict(state)
        torch.save(state, folder / f"{key}.ckpt")
    with torch.no_grad():
        (folder / "expected.json").write_text(json.dumps([round(x, 6) for x in expect(hparams).flatten().tolist()]) + "\n")


def folders():
    torch.manual_seed(1)
    lexicon = ["AH", "HH", "L", "OW", "W", "N", "spn"]
    yaml = f"n_mel_channels: 12\nlexicon: {json.dumps(lexicon)}\n" + block("model", "FastSpeech2.FastSpeech2", MODEL)
    yaml += block("spn_predictor", "FastSpeech2.SPNPredictor", dict(**stack("enc"), **BLOCKS))
    yaml += "input_encoder: !new:speechbrain.dataio.encoder.TextEncoder\n"

    def slower(state):
        # One row stands for the whole table of positions, which would be most of the file.
        state = {key: value[:, 1:2].clone().expand_as(value) if key.endswith(".pe") else value for key, value in state.items()}
        return {key: value + 1.5 if key == "durPred.linear.w.bias" else value - 9 if key == "spn_linear.w.bias" else value for key, value in state.items()}

    tokens = torch.tensor([[1 + lexicon.index(p) for p in "HH AH L OW spn W AH N".split()]])  # "Hello, one."
    save_folder("speechbrain-fastspeech2", yaml, ["model", "spn_predictor"], slower, lambda hparams: hparams["model"](tokens)[1])

    options = dict(input_channels=12, residual_layers=2, residual_channels=3, dilation_cycle_length=2, total_steps=50)
    yaml = "spec_n_mels: 12\nspec_hop_length: 256\n" + block("diffwave", "DiffWave.DiffWave", options)
    yaml += "noise: !new:speechbrain.nnet.diffusion.GaussianNoise\n"
    yaml += block("diffusion", "DiffWave.DiffWaveDiffusion", dict(beta_start=0.0001, beta_end=0.05, timesteps=50))
    yaml += "  model: !ref <diffwave>\n  noise: !ref <noise>\n"
    values = 0.08 * torch.randn(1536)
    strided = lambda state: {k: values.as_strided(v.shape, (1, 2)) if "diffusion" in k and v.dim() == 2 else v for k, v in state.items()}
    audio, mel = torch.arange(256.0).sin()[None, None], torch.arange(12.0).cos()[None, :, None]
    save_folder("speechbrain-diffwave", yaml, ["diffwave"], strided, lambda hparams: hparams["diffwave"](audio, torch.tensor([31]), mel))


ctc()
fastspeech2()
diffwave()
folders()
