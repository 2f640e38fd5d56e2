"""Runs a SpeechBrain train.py, unedited, from the weights and on the batches of an sbts run. compare.ts calls it.

follow.py JOB.json train.py hparams.yaml [overrides...]
"""

import json
import os
import runpy
import sys
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
sys.dont_write_bytecode = True

import speechbrain as sb
import torch
from safetensors.torch import load_file
from speechbrain.utils.train_logger import FileTrainLogger
from torch.optim.optimizer import register_optimizer_step_pre_hook

job = json.loads(Path(sys.argv[1]).read_text())
passes = iter(job["passes"])
trace = {"losses": [], "rates": [], "logged": []}


def wrap(owner, name):
    """Replaces a method by the decorated function, which gets the original first."""
    original = getattr(owner, name)
    return lambda function: setattr(owner, name, lambda *args, **kwargs: function(original, *args, **kwargs))


@wrap(sb.Brain, "fit")
def _(fit, brain, *args, **kwargs):
    if "weights" in job:
        unset = brain.modules.load_state_dict(load_file(job.pop("weights")), strict=False)
        missing = [name for name in unset.missing_keys if name in dict(brain.modules.named_parameters())]
        assert not missing and not unset.unexpected_keys, unset
    return fit(brain, *args, **kwargs)


class RecordedBatches:
    """A batch sampler that gives the next recorded pass each time that it is read."""

    def __init__(self, dataset):
        self.places = {str(id): place for place, id in enumerate(dataset.data_ids)}

    def __iter__(self):
        for ids in next(passes):
            yield [self.places[id] for id in ids]

    def __len__(self):
        return len(job["passes"][0])


@wrap(sb.Brain, "make_dataloader")
def _(make, brain, dataset, stage, *args, **options):
    if stage != sb.Stage.TRAIN:
        return make(brain, dataset, stage, *args, **options)
    collate = {"collate_fn": options["collate_fn"]} if "collate_fn" in options else {}
    return sb.dataio.dataloader.make_dataloader(dataset, batch_sampler=RecordedBatches(dataset), **collate)


@wrap(torch.Tensor, "backward")
def _(backward, loss, *args, **kwargs):
    trace["losses"].append(loss.item())
    return backward(loss, *args, **kwargs)


@wrap(FileTrainLogger, "log_stats")
def _(log_stats, logger, stats_meta, **stats):
    trace["logged"].append({key: value for key, value in stats.items() if key.endswith("_stats")})
    return log_stats(logger, stats_meta, **stats)


register_optimizer_step_pre_hook(lambda optimizer, *_: trace["rates"].append(optimizer.param_groups[0]["lr"]))

if job.get("prelude"):
    exec(job["prelude"])
sys.argv = sys.argv[2:]
sys.path[:0] = [str(folder) for folder in Path(sys.argv[0]).resolve().parents][:4]
runpy.run_path(sys.argv[0], run_name="__main__")
Path(job["trace"]).write_text(json.dumps(trace, default=float))
