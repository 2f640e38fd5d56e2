"""Attention, HyperMixing, SepFormer, DPRNN, RE-SepFormer, Conv-TasNet, their losses, and BSS-eval (needs mir_eval)."""

import warnings

import torch
import torch.nn.functional as F
from common import Vectors, scramble
from mir_eval.separation import bss_eval_sources
from speechbrain.lobes.models import conv_tasnet, dual_path, resepformer
from speechbrain.lobes.models.transformer.Transformer import PositionalEncoding, TransformerEncoder, get_lookahead_mask
from speechbrain.lobes.models.transformer.TransformerASR import make_transformer_src_mask
from speechbrain.nnet import losses
from speechbrain.nnet.attention import MultiheadAttention
from speechbrain.nnet.hypermixing import HyperMixing
from speechbrain.utils.dynamic_chunk_training import DynChunkTrainConfig


def noise(*shape):
    return torch.randn(*shape, requires_grad=True)


def prepared(module):
    """Leaves the large, fixed tables of positions out of the file. The outputs still depend on them."""
    for part in module.modules():
        if isinstance(part, PositionalEncoding):
            part._non_persistent_buffers_set.add("pe")
    return scramble(module)


def mask(*lengths):
    return (torch.arange(max(lengths)) < torch.tensor(lengths)[:, None]).float()


def encode(module, x, mask, options):
    chunks = options.get("chunks")
    hidden = make_transformer_src_mask(x, dynchunktrain_config=chunks and DynChunkTrainConfig(**chunks))
    hidden = get_lookahead_mask(x) < 0 if options["causal"] else hidden
    return module(x, src_mask=hidden, src_key_padding_mask=mask == 0)[0]


with Vectors("transformer") as vectors:
    for name, extra in {
        "attention": {},
        "attention with other widths": {"kdim": 5, "vdim": 3, "bias": False},
        "attention with added keys": {"add_bias_kv": True, "add_zero_attn": True},
    }.items():
        options = {"nhead": 2, "d_model": 8, **extra}
        key, value = noise(2, 6, extra.get("kdim", 8)), noise(2, 6, extra.get("vdim", 8))
        vectors.case(
            name,
            prepared(MultiheadAttention(**options)),
            {"query": noise(2, 4, 8), "key": key, "value": value, "mask": mask(6, 4)},
            lambda module, query, key, value, mask: module(query, key, value, key_padding_mask=mask == 0)[0],
            options,
        )
    for name, extra in {
        "hypermixing": {"num_heads": 2},
        "hypermixing tied": {"tied": True, "num_heads": 2, "fix_tm_hidden_size": True},
    }.items():
        options = {"input_output_dim": 8, "hypernet_size": 12, **extra}
        vectors.case(
            name,
            prepared(HyperMixing(**options)),
            {"x": noise(2, 7, 8), "mask": mask(7, 5)},
            lambda module, x, mask: module(x, x, x, key_padding_mask=mask == 0)[0],
            options,
        )
    for name, extra in {
        "encoder": {},
        "encoder in chunks": {"normalize_before": True, "chunks": {"chunk_size": 3, "left_context_size": 1}},
        "encoder with convolutions": {"ffn_type": "1dcnn", "ffn_cnn_kernel_size_list": [5, 1]},
        "encoder causal": {"ffn_type": "1dcnn", "causal": True, "num_layers": 1},
        "encoder with hypermixing": {"attention_type": "hypermixing", "normalize_before": True},
    }.items():
        options = {"num_layers": 2, "nhead": 2, "d_ffn": 12, "d_model": 8, "causal": False, **extra}
        vectors.case(
            name,
            prepared(TransformerEncoder(**{key: value for key, value in options.items() if key != "chunks"})),
            {"x": noise(2, 11, 8), "mask": mask(11, 8)},
            lambda module, x, mask: encode(module, x, mask, options),
            options,
        )


def separator(masknet):
    encoder = dual_path.Encoder(kernel_size=8, out_channels=10)
    decoder = dual_path.Decoder(in_channels=10, out_channels=1, kernel_size=8, stride=4, bias=False)
    return prepared(torch.nn.ModuleDict({"encoder": encoder, "masknet": masknet, "decoder": decoder}))


def separate(modules, mixtures, targets):
    encoded = modules.encoder(mixtures)
    sources = torch.stack([modules.decoder(encoded * mask) for mask in modules.masknet(encoded)], dim=-1)
    sources = F.pad(sources, (0, 0, 0, mixtures.shape[1] - sources.shape[1]))
    return {"sources": sources, "loss": losses.get_si_snr_with_pitwrapper(targets, sources).mean()}


def signals(time, speakers, batch=2):
    targets = torch.randn(batch, time, speakers)
    return {"mixtures": targets.sum(-1), "targets": targets}


with Vectors("sepformer") as vectors:
    for name, (extra, time) in {
        "published": ({"num_layers": 2, "K": 6, "linear_layer_after_inter_intra": False}, 131),
        "odd chunks": ({"K": 5, "norm": "gln", "num_spks": 3, "skip_around_intra": False}, 96),
        "whole chunks": ({"K": 8, "norm": "cln"}, 84),
    }.items():
        block = {"num_layers": 1, "d_model": 8, "nhead": 2, "d_ffn": 12, "dropout": 0, "use_positional_encoding": True}
        block.update({"norm_before": True} if name == "published" else {"activation": "gelu"})
        options = {"in_channels": 10, "out_channels": 8, "num_spks": 2, **extra}
        paths = {path: dual_path.SBTransformerBlock(**block) for path in ("intra_model", "inter_model")}
        modules = separator(dual_path.Dual_Path_Model(**options, **paths))
        vectors.case(name, modules, signals(time, options["num_spks"]), separate, {**options, "block": block})

with Vectors("dprnn") as vectors:
    for name, (extra, rnn) in {
        "published": ({"num_layers": 2}, {"hidden_channels": 5, "num_layers": 1}),
        "with GRUs": ({"num_spks": 3, "norm": "gln"}, {"hidden_channels": 3, "num_layers": 2, "rnn_type": "GRU"}),
        "one way": ({"linear_layer_after_inter_intra": False}, {"hidden_channels": 6, "num_layers": 1, "bidirectional": False}),
    }.items():
        block = {"input_size": 6, **rnn}
        options = {"in_channels": 10, "out_channels": 6, "num_spks": 2, "K": 6, **extra}
        paths = {path: dual_path.SBRNNBlock(**block) for path in ("intra_model", "inter_model")}
        modules = separator(dual_path.Dual_Path_Model(**options, **paths))
        vectors.case(name, modules, signals(110, options["num_spks"]), separate, {**options, "block": block})

# One mixture a batch, since SpeechBrain's memory runs over the chunks of all of them.
with Vectors("resepformer") as vectors:
    for name, (extra, more, time) in {
        "published": ({"layer": 2}, {"norm_before": True, "use_positional_encoding": True}, 131),
        "causal, in whole chunks": ({"num_spk": 3, "nonlinear": "sigmoid"}, {"causal": True, "norm_type": "cln"}, 76),
        "bare": ({"layer": 2, "nonlinear": "tanh"}, {"use_norm": False, "use_skip": False, "activation": "gelu"}, 90),
    }.items():
        block = {"num_layers": 1, "d_model": 10, "nhead": 2, "d_ffn": 12, "dropout": 0, **more}
        options = {"input_dim": 10, "num_spk": 2, "segment_size": 6, "mem_type": "av", **extra}
        parts = {part: resepformer.SBTransformerBlock_wnormandskip(**block) for part in ("seg_model", "mem_model")}
        modules = separator(resepformer.ResourceEfficientSeparator(**options, **parts))
        vectors.case(name, modules, signals(time, options["num_spk"], 1), separate, {**options, "block": block})

with Vectors("conv-tasnet") as vectors:
    for name, extra in {
        "published": {"R": 2},
        "causal": {"causal": True, "norm_type": "cLN", "mask_nonlinear": "softmax", "C": 3},
    }.items():
        options = {"N": 10, "B": 6, "H": 8, "P": 3, "X": 3, "R": 1, "C": 2, **extra}
        vectors.case(name, separator(conv_tasnet.MaskNet(**options)), signals(150, options["C"]), separate, options)

with Vectors("separation-losses") as vectors:
    for name, loss in {"si-snr": losses.get_si_snr_with_pitwrapper, "snr": losses.get_snr_with_pitwrapper}.items():
        targets = torch.randn(3, 60, 3) + 0.3
        estimates = (targets[:, :, [2, 0, 1]] + 0.4 * torch.randn_like(targets)).requires_grad_()
        vectors.case(name, None, {"targets": targets, "estimates": estimates}, lambda _, **x: loss(*x.values()))

    def squared_error(_, predictions, targets):
        wrapper = losses.PitWrapper(torch.nn.MSELoss(reduction="none"))
        loss, orders = wrapper(predictions, targets)
        return {"y": loss, "reordered": wrapper.reorder_tensor(predictions, orders).detach()}

    vectors.case("any loss", None, {"predictions": noise(4, 5, 2, 3), "targets": torch.randn(4, 5, 2, 3)}, squared_error)

with Vectors("bss-eval") as vectors, warnings.catch_warnings():
    warnings.simplefilter("ignore")
    for count in (2, 3):
        # Smoothed noise has a steep spectrum, as speech does, which makes the projection ill-conditioned.
        references = F.conv1d(torch.randn(count, 1, 3014), torch.hann_window(15)[None, None])[:, 0]
        leaks = torch.eye(count).roll(1, 0) + 0.3 * torch.rand(count, count)
        estimates = leaks @ (references + 0.5 * references.roll(40, 1)) + 0.2 * torch.randn_like(references)
        scores = bss_eval_sources(references.double().numpy(), estimates.double().numpy())
        vectors.add(f"{count} sources", "input", {"references": references, "estimates": estimates})
        vectors.add(f"{count} sources", "output", dict(zip(("sdr", "sir", "sar", "permutation"), scores)))
