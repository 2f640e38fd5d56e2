"""Runs a SpeechBrain recipe to the end of `Brain.fit`: watch-recipe.py SCRIPT ARGUMENT...

Prints when that call began and ended, in seconds since 1970, and the peak memory, as one line of JSON.
"""

import json
import os
import resource
import runpy
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import speechbrain as sb
import torch
from hyperpyyaml import load_hyperpyyaml
from speechbrain.inference.classifiers import EncoderClassifier
from speechbrain.lobes.models import Tacotron2
from speechbrain.utils.parameter_transfer import Pretrainer

fit = sb.Brain.fit


def watched(brain, *args, **kwargs):
    sb.Brain.fit = fit  # MetricGAN+ calls it again inside each epoch
    begun = time.time()
    fit(brain, *args, **kwargs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    print(json.dumps({"begun": begun, "ended": time.time(), "peak_mb": round(peak)}), flush=True)
    os._exit(0)


def open_encoder(source, **_):
    """The tests' speaker model, which has fewer parts than SpeechBrain's class wants."""
    parts = load_hyperpyyaml(Path(source, "hyperparams.yaml").read_text())
    parts["embedding_model"].load_state_dict(torch.load(Path(source, "embedding_model.ckpt")))
    return SimpleNamespace(encode_batch=lambda audio: parts["embedding_model"].eval()(parts["compute_features"](audio)))


sb.Brain.fit = watched
# Nothing is downloaded, and the synthesis recipe's YAML file uses an older spelling.
Pretrainer.collect_files = Pretrainer.load_collected = lambda self: None
EncoderClassifier.from_hparams = open_encoder
Tacotron2.mel_spectogram = getattr(Tacotron2, "mel_spectrogram", None) or Tacotron2.mel_spectogram
sys.argv = sys.argv[1:]
sys.path[:0] = [str(folder) for folder in Path(sys.argv[0]).parents][:4]
runpy.run_path(sys.argv[0], run_name="__main__")
