"""Small random wav2vec 2.0, HuBERT and WavLM models, saved by transformers, with their outputs and gradients."""

import json
import shutil

from common import FOLDER, Vectors, scramble

import torch
import transformers as hf
from speechbrain.integrations.huggingface.wav2vec2 import Wav2Vec2
from speechbrain.integrations.huggingface.weighted_ssl import WeightedSSLModel
from speechbrain.lobes.models.VanillaNN import VanillaNN

SIZES = dict(
    vocab_size=8, hidden_size=12, num_hidden_layers=2, num_attention_heads=2, intermediate_size=16,
    conv_dim=[8, 8, 6], conv_kernel=[10, 4, 3], conv_stride=[5, 4, 2],
    num_conv_pos_embeddings=6, num_conv_pos_embedding_groups=3,
)
BEFORE = dict(do_stable_layer_norm=True, feat_extract_norm="layer", conv_bias=True)
BUCKETS = dict(num_buckets=12, max_bucket_distance=10)
MODELS = {
    "wav2vec2": ("Wav2Vec2", {}),
    "wav2vec2-stable": ("Wav2Vec2", BEFORE),
    "hubert": ("Hubert", dict(feat_proj_layer_norm=False, num_conv_pos_embeddings=5)),
    "wavlm": ("WavLM", BUCKETS),
    "wavlm-stable": ("WavLM", BEFORE | BUCKETS),
}
VOCABULARY = ["<pad>", "<unk>", "|", "A", "B", "E", "N", "O"]


def save(name, model):
    folder = FOLDER / "transformers" / name
    shutil.rmtree(folder, ignore_errors=True)
    model.save_pretrained(folder)
    hf.Wav2Vec2FeatureExtractor(do_normalize=name != "hubert").save_pretrained(folder)
    (folder / "vocab.json").write_text(json.dumps({token: index for index, token in enumerate(VOCABULARY)}))
    return folder


def record(vectors, case, module, waveforms, run, prefix=""):
    """Stores no weights: the test reads them from the saved folder."""
    y = run(waveforms)
    probe = torch.randn_like(y)
    named = dict(module.named_parameters())
    grads = torch.autograd.grad((y * probe).sum(), list(named.values()), materialize_grads=True)
    vectors.add(case, "input", dict(waveforms=waveforms))
    vectors.add(case, "output", dict(y=y))
    vectors.add(case, "probe", dict(y=probe))
    vectors.add(case, "grad", {key.replace(prefix, "wav2vec2.", 1) if prefix else key: grad for key, grad in zip(named, grads)})


with Vectors("wav2vec2") as vectors:
    for name, (kind, changes) in MODELS.items():
        model = scramble(getattr(hf, f"{kind}ForCTC")(getattr(hf, f"{kind}Config")(**SIZES | changes))).eval()
        folder = save(name, model)
        prepare = hf.Wav2Vec2FeatureExtractor.from_pretrained(folder)
        logits = lambda x: model(prepare(x.numpy(), sampling_rate=16000, return_tensors="pt").input_values).logits
        record(vectors, name, model, 0.1 * torch.randn(2, 700) + 0.02, logits, f"{model.base_model_prefix}.")
        if name == "wav2vec2":
            # As older releases saved it.
            old = {
                key.replace("parametrizations.weight.original0", "weight_g").replace("parametrizations.weight.original1", "weight_v"): value
                for key, value in model.state_dict().items()
            }
            torch.save(old, folder / "pytorch_model.bin")

    source = str(FOLDER / "transformers" / "wav2vec2-stable")
    for case, module in {
        "speechbrain": Wav2Vec2(source, "unused", output_norm=True),
        "speechbrain-hiddens": Wav2Vec2(source, "unused", output_norm=True, output_all_hiddens=True),
    }.items():
        record(vectors, case, module.eval(), 0.1 * torch.randn(1, 500), module)
    weighted = WeightedSSLModel(str(FOLDER / "transformers" / "hubert"), "unused", layernorm=True).eval()
    weighted.weights.data = torch.tensor([0.5, -1.0, 0.25])
    record(vectors, "weighted", weighted, 0.1 * torch.randn(1, 500), weighted)

    vectors.case("vanilla", VanillaNN([None, None, 5], dnn_blocks=3, dnn_neurons=4), dict(x=torch.randn(2, 3, 5)))
